"""Whole commands on real maps, how cost grows with the job, and what circles save."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from PIL import Image

from benchmarks import instances
from benchmarks.measure import measure, measure_with_memory
from benchmarks.report import Report, count
from pf_planner.model.mission import ENGINES, CircleRule, Heuristics, Mission

SIDES, RESOLUTION = (50, 200), 0.05  # metres
# The command, then its CPU seconds and its own peak memory. getrusage would give the parent's peak.
_MEASURED = """
import os, sys
from pf_planner.cli.main import main
code = main(sys.argv[1:])
from pf_planner.solver.asp.session import end_idle_workers
end_idle_workers()
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(sum(os.times()[:4]), peak, file=sys.stderr)
sys.exit(code)
"""


def real_maps() -> Report:
    report, points = Report("The whole command on real maps"), defaultdict(list)
    for row in instances.table("ros_maps/missions.csv"):
        points[row["yaml"]].append([row["x"], row["y"]])
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode compiled, so let the first run do that.
        compiled = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        for name, places in points.items():
            size, path = min(8, len(places) // 2), Path(folder) / "mission.json"
            robots = [
                {"name": f"r{r}", "start": places[r], "goal": places[size + r]} for r in range(size)
            ]
            path.write_text(
                json.dumps(
                    {"map": str(instances.data_folder() / "ros_maps" / name), "robots": robots}
                )
            )
            times = []
            for _ in range(3):
                began = time.perf_counter()
                done = subprocess.run(
                    [sys.executable, "-m", "pf_planner", "plan", path, "-o", "-"],
                    env=compiled,
                    capture_output=True,
                    check=True,
                )
                times.append(time.perf_counter() - began)
            plan = json.loads(done.stdout)
            figures = {
                "vertices": plan["stats"]["vertices"],
                "status": plan["status"],
                "solve s": plan["stats"]["solve_seconds"],
            }
            report.table.append(
                report.add(
                    {
                        "map": name.split("/")[0],
                        "robots": size,
                        **figures,
                        "command s": median(times),
                    }
                )
            )
    slowest = max(row["command s"] for row in report.rows)
    report.judge(
        "8 robots on each real map: the whole command under 2 s",
        f"at most {slowest:.2f} s",
        slowest < 2,
    )
    return report


def scaling() -> Report:
    report = Report("Ten times the robots, and ten times the map")
    small, large, huge = (instances.random_grid(side, 10, 0) for side in (100, 316, 1000))
    missions = {
        "100 x 100, 2 robots": instances.nearby(small, 2, 0),
        "100 x 100, 30 robots": instances.anywhere(small, 30, 0),
        "100 x 100, 300 robots": instances.anywhere(small, 300, 0),
        "316 x 316, 30 robots": instances.anywhere(large, 30, 0),
        "100 x 100, 10 short trips": instances.nearby(small, 10, 0),
        "316 x 316, 10 short trips": instances.nearby(large, 10, 0),
        "1000 x 1000, 10 short trips": instances.nearby(huge, 10, 0),
    }
    for name, mission in missions.items():
        row = {**measure_with_memory(mission), **measure(mission)}
        report.table.append(
            report.add(
                {
                    "job": name,
                    **{k: row[k] for k in ("status", "sum_of_costs", "seconds", "megabytes")},
                }
            )
        )
    return report


def pruning() -> Report:
    """Each figure is the median of three whole commands; CPU time includes clingo's process."""
    report = Report("Four short trips on a small and a large map, with circles on and off")
    with tempfile.TemporaryDirectory() as name:
        for side, circle, engine in product(SIDES, (True, False), ENGINES):
            path = _short_trips(Path(name), side, circle, engine)
            runs = [_command(path) for _ in range(3 if circle else 1)]
            figures = {key: median(run[key] for run in runs) for key in ("CPU s", "MB")}
            figures["MB"] -= (side / RESOLUTION) ** 2 / 2**20
            row = {"map m": side, "circles": "on" if circle else "off", "engine": engine}
            report.table.append(report.add({**row, **runs[0], **figures}))
    for engine in ENGINES:
        small, large = (r for r in report.rows if (r["circles"], r["engine"]) == ("on", engine))
        for key, what in (("CPU s", "CPU time"), ("MB", "memory beyond the image")):
            ratio = large[key] / small[key]
            report.judge(
                f"{engine}: 16 times the map, at most 1.5 times the {what}",
                f"{ratio:.2f}",
                ratio <= 1.5,
            )
    return report


def _short_trips(folder: Path, side: int, circle: bool, engine: str) -> Path:
    """A hall with rows of racks, and a trip of 8 m across a row in each of its quarters."""
    along = np.arange(round(side / RESOLUTION)) * RESOLUTION
    racks = ((along % 5 >= 2) & (along % 5 < 3))[:, None] & (along % 10 >= 3)
    Image.fromarray(np.where(racks, np.uint8(0), np.uint8(254))[::-1]).save(folder / "map.pgm")
    (folder / "map.yaml").write_text(
        f"{{image: map.pgm, resolution: {RESOLUTION}, origin: [0, 0, 0]}}"
    )
    corners = product((side // 50 * 10, side // 50 * 30), repeat=2)
    robots = [
        {"name": f"r{r}", "start": [x - 1.5, y + 0.3], "goal": [x + 4.5, y + 5.3]}
        for r, (x, y) in enumerate(corners)
    ]
    keys = {"engine": engine, "heuristics": {"circle": circle}, "time_limit": 60}
    (folder / "m.json").write_text(json.dumps({"map": "map.yaml", "robots": robots, **keys}))
    return folder / "m.json"


def _command(mission: Path) -> dict[str, Any]:
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, "plan", mission, "-o", "-"],
        capture_output=True,
        check=True,
    )
    plan, (seconds, kilobytes) = json.loads(done.stdout), map(float, done.stderr.split()[-2:])
    return {
        **{key: plan[key] for key in ("status", "makespan")},
        "vertices": plan["stats"]["vertices"],
        "CPU s": seconds,
        "MB": kilobytes / 1024,
    }


def circles() -> Report:
    report = Report("What circles save engine asp")
    game = instances.data_map("movingai/maps/battleground.map")
    kinds: dict[str, Callable[[int], Mission]] = {
        "25 x 25, 20% obstacles, 15 robots": lambda s: instances.anywhere(
            instances.random_grid(25, 20, s), 15, s
        ),
        "64 x 64, open, 15 robots": lambda s: instances.anywhere(
            instances.random_grid(64, 0, s), 15, s
        ),
        "roads, 15 robots": lambda s: instances.on_roads(15, s),
        "game map, 15 robots": lambda s: instances.nearby(game, 15, s),
    }
    for name, make in kinds.items():
        line: dict[str, object] = {"instances": name}
        for label, rule in (("circles", CircleRule()), ("no circles", None)):
            changes: dict[str, Any] = {"engine": "asp", "heuristics": Heuristics(rule)}
            rows = [measure(replace(make(seed), **changes)) for seed in range(5)]
            line[f"{label} s"] = median(row["seconds"] for row in rows)
            line[f"{label}: optimal"] = f"{count(rows, 'optimal')}/{len(rows)}"
        report.table.append(report.add(line))
    return report
