"""Writes the view that a file's name asks for."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pf_planner.formats.files import require_writable, write_whole
from pf_planner.formats.maps import read_occupancy_map
from pf_planner.model.errors import InputError, listing
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Circle
from pf_planner.pipeline import coverage

STILL, MOVING = (".png", ".svg"), (".gif", ".html")


def require_picture(path: Path, circles: bool = False) -> None:
    suffix = path.suffix.lower()
    if suffix not in STILL + MOVING:
        raise InputError(f"{path}: a picture's name must end in {listing(STILL + MOVING, 'or')}")
    if circles and suffix not in STILL:
        raise InputError(f"{path}: --circles needs a still picture, {listing(STILL, 'or')}")
    require_writable(path)


def draw_bare_map(source: Path, path: Path) -> None:
    from pf_planner.views.picture import map_picture

    if (suffix := path.suffix.lower()) not in STILL:
        raise InputError(f"{path}: a map alone makes a still picture, {listing(STILL, 'or')}")
    grid = read_occupancy_map(source)
    for warning in grid.warnings:
        logging.getLogger("pf_planner").warning(warning)
    write_whole(path, map_picture(grid, suffix))


def draw(
    mission: Mission,
    plan: Plan | None,
    path: Path,
    roadmap: Graph | None = None,
    circles: Sequence[Circle] = (),
) -> None:
    suffix = path.suffix.lower()
    survey = coverage(mission, plan, timed=suffix in MOVING)
    # Each view is imported when it is wanted, as matplotlib is slow to load.
    if suffix == ".html":
        from pf_planner.views.player import player_page

        content = player_page(mission, plan, roadmap, survey).encode()
    elif suffix == ".gif":
        from pf_planner.views.animation import animation

        content = animation(mission, plan, roadmap, survey)
    else:
        from pf_planner.views.picture import picture

        content = picture(mission, plan, suffix, roadmap, circles, survey)
    write_whole(path, content)
