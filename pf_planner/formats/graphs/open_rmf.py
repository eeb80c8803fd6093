"""Open-RMF nav graphs."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.graphs.builder import GraphBuilder, is_set, point
from pf_planner.model.errors import InputError, within
from pf_planner.model.graph import Graph, Way
from pf_planner.model.levels import NO_LIFT, Levels

MOST_LIFT_STOPS = 300  # every two stops of a lift are joined
_DRAWING_KEYS = ("drawing", "measurements", "walls", "floors", "fiducials")


def from_rmf(document: Any) -> Graph:
    """Ids count through the levels, and a waypoint's name also names it.

    Each lane is one direction. A lift goes from any of its levels to any other in one step.
    """
    levels = fields.record(document, {"levels": fields.mapping}, ("levels",), True)["levels"]
    if any(map(_is_drawing, levels.values())):
        raise InputError(
            "is a traffic-editor building file, a drawing in pixels; give the nav graph that is "
            "made from it (nav_graphs/0.yaml, which 'ros2 run rmf_building_map_tools "
            "building_map_generator nav BUILDING_FILE FOLDER' writes)"
        )
    builder, level_of = GraphBuilder(), list[int]()
    lifts: dict[str, list[int]] = {}
    for number, (name, content) in enumerate(levels.items()):
        with within(f"level {name}"):
            _read_level(builder, content, lifts)
        level_of += [number] * (len(builder.ids) - len(level_of))
    lift_of = np.full(len(level_of), NO_LIFT)
    for number, (name, stops) in enumerate(lifts.items()):
        if len(stops) > MOST_LIFT_STOPS:
            raise InputError(f"lift {name} has more than {MOST_LIFT_STOPS} waypoints")
        lift_of[stops] = number
        for start, end in permutations(stops, 2):
            builder.add_edge(start, end)
    if len(set(level_of)) < 2:
        return builder.build()
    return builder.build(levels=Levels(tuple(map(str, levels)), np.array(level_of), lift_of))


def _is_drawing(level: Any) -> bool:
    """The editor writes a vertex as [x, y, z, name], and a nav graph as [x, y, {options}]."""
    if not isinstance(level, Mapping) or not isinstance(rows := level.get("vertices", []), list):
        return False
    thirds = [row[2] for row in rows if isinstance(row, list) and len(row) > 2]
    if any(isinstance(third, Mapping) for third in thirds):
        return False
    return any(len(row) > 3 for row in rows if isinstance(row, list)) or (
        not rows and any(key in level for key in _DRAWING_KEYS)
    )


def _read_level(builder: GraphBuilder, content: Any, lifts: dict[str, list[int]]) -> None:
    rows = fields.list_of(fields.sequence)
    parts = fields.record(content, {"vertices": rows, "lanes": rows}, other_keys=True)
    first = len(builder.ids)
    for vertex, row in enumerate(parts.get("vertices", ()), first):
        with within(f"vertex {vertex - first}"):
            builder.points.append(point(row))
            options = row[2] if len(row) > 2 else {}
            known = fields.record(options, {"name": fields.text, "lift": fields.text}, (), True)
            if (name := known.get("name")) and builder.aliases.setdefault(name, vertex) != vertex:
                raise InputError(f"the name {name} is given twice")
        if known.get("lift"):
            lifts.setdefault(known["lift"], []).append(vertex)
        if is_set(options.get("is_charger")):
            builder.chargers.append(vertex)
        builder.ids.append(vertex)
        builder.note(options, vertex)
    for index, row in enumerate(parts.get("lanes", ())):
        with within(f"lane {index}"):
            ends = [first + fields.integer(end) for end in row[:2]]
            if len(ends) < 2 or not all(first <= end < len(builder.ids) for end in ends):
                raise fields.wrong_type("two vertices of this level", row[:2])
        options = row[2] if len(row) > 2 else {}
        builder.add_edge(ends[0], ends[1], Way(max_speed=builder.limit(options, "speed_limit")))
        builder.note(options, *ends)
