"""MovingAI benchmark maps (.map) and scenarios (.scen)."""

from pathlib import Path
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError, require_range, within
from pf_planner.model.grids import GridMap, require_size
from pf_planner.model.mission import MAX_ROBOTS

PASSABLE, IMPASSABLE = ".GS", "@OTW"


def read_grid(path: Path) -> GridMap:
    lines = _numbered_lines(path)
    words = [line.lower().split() for _, line in lines[:10]]
    if ["map"] not in words:
        raise InputError("not a MovingAI map: the header has no line 'map'")
    body = words.index(["map"]) + 1
    header = fields.record(
        {line[0]: line[-1] for line in words[: body - 1]},
        {"width": fields.integer, "height": fields.integer},
        required=("width", "height"),
        other_keys=True,
    )
    width, height = header["width"], header["height"]
    require_size(width, height)
    rows = lines[body:]
    if len(rows) != height:
        raise InputError(f"the header says height {height}, but {len(rows)} rows follow")
    for number, row in rows:
        if len(row) != width:
            raise InputError(f"line {number}: the header says width {width}, not {len(row)}")
        if strange := set(row) - set(PASSABLE + IMPASSABLE):
            raise InputError(f"line {number}: unknown terrain {min(strange)!r}")
    cells = np.frombuffer("".join(row for _, row in rows).encode(), np.uint8)
    return GridMap(np.isin(cells, list(PASSABLE.encode())).reshape(height, width))


def read_scenario(path: Path, grid: GridMap, agents: int | None) -> list[dict[str, Any]]:
    """The first `agents` rows, or all of them, as a mission's `robots`."""
    rows = [row for row in _numbered_lines(path) if not row[1].lower().startswith("version")]
    if not rows:
        raise InputError("has no agents")
    if agents is not None and not 1 <= agents <= len(rows):
        raise InputError(f"has {len(rows)} agents, so it cannot give {agents}")
    require_range("the number of robots", len(rows[:agents]), 1, MAX_ROBOTS)
    robots = []
    for index, (number, line) in enumerate(rows[:agents]):
        with within(f"line {number}"):
            columns = line.split()
            if len(columns) < 9:
                raise InputError("expected bucket, map, width, height, start, goal and length")
            # Counted from the right, as a map's name may hold spaces.
            width, height, *places = map(fields.integer, columns[-7:-1])
            if (height, width) != grid.passable.shape:
                raise InputError(f"is for a {width} x {height} map, which this one is not")
        robots.append({"name": f"r{index}", "start": places[:2], "goal": places[2:]})
    return robots


def _numbered_lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, read_text(path).split("\n")), 1)
    return [(number, line) for number, line in lines if line]
