"""Runs the suites, and writes results.md, results.json and results.png."""

import argparse
import json
import os
import platform
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    batteries,
    crowds,
    driving,
    floors,
    geometry,
    growth,
    lifelong,
    localisation,
    paper,
    patrols,
    peers,
    routing,
    routing_engines,
    rules,
    seconds,
    shift,
    stream,
    tasks,
    zones,
)
from benchmarks.report import Report, markdown, plot

SUITES: dict[str, Callable[[], Report]] = {
    "paper": paper.run,
    "makespan": peers.makespan,
    "sum_of_costs": peers.sum_of_costs,
    "proofs": peers.proofs,
    "thousand": peers.thousand,
    "crowds": crowds.run,
    "rules": rules.run,
    "zones": zones.run,
    "batteries": batteries.run,
    "tasks": tasks.run,
    "any": peers.any_plan,
    "real_maps": growth.real_maps,
    "scaling": growth.scaling,
    "pruning": growth.pruning,
    "circles": growth.circles,
    "routing": routing.targets,
    "routing_asp": routing_engines.clingo_routes,
    "engines": routing_engines.on_buildings,
    "territories": routing_engines.territories,
    "many_targets": routing.many_targets,
    "coverage": routing.every_cell,
    "cover": floors.sensor,
    "cleaner": floors.cleaner,
    "patrol": patrols.on_grids,
    "patrol_graphs": patrols.on_graphs,
    "geometry": geometry.run,
    "seconds": seconds.run,
    "driving": driving.run,
    "driving_curves": driving.curved,
    "stream": stream.run,
    "localisation": localisation.run,
    "lifelong": lifelong.run,
    "lifelong_asp": partial(lifelong.run, "asp"),
    "shift": shift.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; default all"
    )
    parser.add_argument("--no-baseline", action="store_true", help="skip the paper's slow method")
    parser.add_argument(
        "--hours", type=float, default=shift.HOURS, help="simulated, in `shift`; a whole one is 8"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("out/benchmarks"))
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite named {min(unknown)}")
    suites = dict(SUITES)
    suites["paper"] = partial(paper.run, not options.no_baseline)
    suites["shift"] = partial(shift.run, options.hours)
    options.output.mkdir(parents=True, exist_ok=True)
    reports: dict[str, Report] = {}
    for name in options.suites or SUITES:
        print(name, flush=True)
        reports[name] = suites[name]()
        _write(reports, options.output)
    print((options.output / "results.md").read_text("utf-8"))


def _write(reports: dict[str, Report], folder: Path) -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("clingo", "numpy", "scipy"))
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    parts = [
        f"{machine}, Python {platform.python_version()}, {packages}.\n",
        markdown([verdict for report in reports.values() for verdict in report.verdicts]),
        *(f"## {report.title}\n\n{markdown(report.table)}" for report in reports.values()),
    ]
    (folder / "results.md").write_text("\n".join(parts), "utf-8")
    (folder / "results.json").write_text(json.dumps({name: r.rows for name, r in reports.items()}))
    plot(reports, folder / "results.png")


if __name__ == "__main__":
    main()
