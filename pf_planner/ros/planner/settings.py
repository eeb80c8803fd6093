"""The planner's parameters, and the defaults that they give a mission."""

from typing import Any

from pf_planner.fleet.tasks.obstructed import PATIENCE_SECONDS
from pf_planner.model.mission import (
    ENGINES,
    MAX_SECONDS,
    OBJECTIVES,
    CircleRule,
    Drive,
    Heuristics,
    RoadmapOptions,
)
from pf_planner.ros.parameters import POSES, ROBOTS, Parameters, Spec

PARAMETERS = {
    "robots": ROBOTS,
    **POSES,
    "mission_file": Spec("", "A mission to plan at start-up.", fixed=True),
    "site_file": Spec("", "A site file, which binds every mission, click and task.", fixed=True),
    "state_file": Spec("", "An SQLite file in which the work survives a restart.", fixed=True),
    "blocked_timeout": Spec(
        PATIENCE_SECONDS, "How long a blocked task waits, in s.", (0, MAX_SECONDS), fixed=True
    ),
    "halt_to_replan": Spec(False, "Whether the fleet stops for every replan.", fixed=True),
    "robot_radius": Spec(Drive.radius, "Default radius of a robot's disc, in m.", (0.005, 100)),
    "max_speed": Spec(Drive.max_speed, "Default top speed, in m/s.", (0.001, 1000)),
    "max_turn_rate": Spec(Drive.max_turn_rate, "Default top turn rate, in rad/s.", (0.001, 1000)),
    "holonomic": Spec(Drive.holonomic, "Whether robots can drive sideways, by default."),
    "safety_margin": Spec(
        RoadmapOptions.safety_margin, "Gap kept around each disc, in m.", (0, 100)
    ),
    "localisation_error": Spec(
        0.0, "The most that a pose is off, in m; it raises the margin to suit.", (0, 10)
    ),
    "cell_size": Spec(
        0.0, "Spacing of the roadmap, in m; 0 takes it from the robots' size.", (0, 1000)
    ),
    "allow_unknown": Spec(RoadmapOptions.allow_unknown, "Whether robots may enter unknown space."),
    "map_kind": Spec("auto", "Whether the map is a costmap.", choices=("auto", "map", "costmap")),
    "keepout_threshold": Spec(50, "Mask values from here up are walls.", (1, 100)),
    "circle_margin": Spec(
        float(CircleRule.margin), "Margin of the circle heuristic, in cells.", (0, 1e6)
    ),
    "objective": Spec(OBJECTIVES[0], "What to minimise, by default.", choices=OBJECTIVES),
    "engine": Spec(ENGINES[0], "auto: search and clingo; asp: clingo alone.", choices=ENGINES),
    "time_limit": Spec(10.0, "Default wall time for one mission, in s.", (0.001, MAX_SECONDS)),
    "seed": Spec(0, "Default seed; equal input and seed give an equal plan.", (0, 2**32 - 1)),
}


def mission_defaults(value: Parameters) -> dict[str, Any]:
    """With no `objective` set, a mission's own keys may imply one."""
    limits = {key: value[key] for key in ("max_speed", "max_turn_rate", "holonomic")}
    names = (
        "safety_margin",
        "localisation_error",
        "allow_unknown",
        "map_kind",
        "keepout_threshold",
    )
    roadmap = {key: value[key] for key in names}
    return {
        "robot_defaults": {"radius": value["robot_radius"], **limits},
        "roadmap": {"cell_size": value["cell_size"] or None, **roadmap},
        "heuristics": Heuristics(CircleRule(value["circle_margin"])),
        **{key: value[key] for key in ("engine", "time_limit", "seed")},
        **({"objective": value["objective"]} if value.is_set("objective") else {}),
    }
