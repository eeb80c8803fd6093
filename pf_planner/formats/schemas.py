"""JSON Schemas of missions, site files and plans, for editors. A test holds them to the readers."""

from dataclasses import MISSING, fields
from typing import Any

from pf_planner.formats.sites import SITE_KEYS
from pf_planner.model import mission as m
from pf_planner.model.cover import Cover
from pf_planner.model.plan import STATUSES
from pf_planner.model.site import SPEED_UNITS, Battery, SpeedMask
from pf_planner.model.work import Stop, Task

Schema = dict[str, Any]


def schema(kind: str) -> Schema:
    """`kind` is mission, site or plan."""
    keys = _PLAN if kind == "plan" else _MISSION
    if kind == "site":
        keys = _keys("", **{key: _MISSION["properties"][key] for key in SITE_KEYS})
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": f"pf_planner {kind}"}
    return {**head, **keys, **({} if kind == "plan" else {"definitions": _DEFINITIONS})}


def _of(kind: str | list[str], about: str = "", **more: Any) -> Schema:
    return _about(about, {"type": kind, **more})


def _about(text: str, part: Schema) -> Schema:
    return {"description": text, **part} if text else part


def _number(about: str, **more: Any) -> Schema:
    return _of("number", about, **more)


def _amount(about: str, **more: Any) -> Schema:
    return _of("number", about, minimum=0, **more)


def _share(about: str) -> Schema:
    return _amount(about, maximum=1)


def _count(about: str) -> Schema:
    return _of("integer", about, minimum=0)


def _flag(about: str) -> Schema:
    return _of("boolean", about)


def _name(about: str) -> Schema:
    return _of(["string", "integer"], about)


def _list(about: str, item: Schema, **more: Any) -> Schema:
    return _of("array", about, items=item, **more)


def _either(about: str, *forms: Schema) -> Schema:
    return _about(about, {"anyOf": list(forms)})


def _use(name: str, about: str = "") -> Schema:
    return _about(about, {"allOf": [{"$ref": f"#/definitions/{name}"}]})


def _keys(about: str, *required: str, like: Any = None, **keys: Schema) -> Schema:
    """A mapping with these keys and no others. Defaults are those of the dataclass `like`."""
    for field in fields(like) if like else ():
        plain = field.default is not MISSING and isinstance(field.default, int | float | str)
        if field.name in keys and plain and field.default != "":
            keys[field.name] = {**keys[field.name], "default": field.default}
    needed = {"required": list(required)} if required else {}
    return _of("object", about, properties=keys, additionalProperties=False, **needed)


def _record(about: str, *required: str, **keys: Schema) -> Schema:
    """A part of a plan, to which a later release may add keys."""
    return {**_keys(about, *required, **keys), "additionalProperties": True}


_LIMITS = {
    "radius": _amount("Of the robot's disc, in metres."),
    "max_speed": _amount("m/s"),
    "max_turn_rate": _amount("rad/s"),
    "max_acceleration": _amount("m/s², for speeding up and braking."),
    "max_turn_acceleration": _amount("rad/s²"),
    "holonomic": _flag("If false, it faces the way that it drives."),
    "battery": _keys(
        "It drains with time, except on a charger.",
        like=Battery,
        runtime=_amount("Seconds from full to flat."),
        charge_time=_amount("Seconds from flat to full."),
        level=_share("At the start."),
        reserve=_share("The level never falls below this."),
    ),
}
_ROBOT_DEFAULTS = {
    **_LIMITS,
    "footprint": _use("polygon", "Instead of radius: the robot is the disc round these corners."),
    "max_steps": _count("The most steps that it may take. With 0 it is an obstacle."),
}
_LEVEL = _name("On a graph with several levels.")
_TIME = "Seconds; steps where robots are points."
_DEFINITIONS = {
    "place": _either(
        "[x, y] or [x, y, yaw] in metres and radians, [column, row], a vertex, or a ROS pose.",
        _list("", _number(""), minItems=2, maxItems=3),
        _of(["string", "number"]),
        _keys("", "x", "y", x=_number(""), y=_number(""), yaw=_number("Radians.")),
        *(_of("object", required=[key]) for key in ("position", "pose", "point")),
    ),
    "polygon": _either(
        "Corners, in order round it.", _list("", _use("place")), _of("string", pattern=r"^\s*\[")
    ),
    "names": _either("", _list("", _name("")), _name("")),
    "stops": _either(
        "A list of stops, or a waypoint file of RViz's Nav2 panel.",
        _list(
            "",
            _either(
                "",
                _keys(
                    "The robot stands here.",
                    "at",
                    like=Stop,
                    at=_use("place", "A yaw binds the robot's heading."),
                    name=_name("For plans, events and messages."),
                    dwell=_amount(f"How long it stands. {_TIME}"),
                    action=_name("Your own word. The executor asks for it, and waits."),
                    robots=_use("names", "Who may make the stop."),
                ),
                _use("place"),
            ),
        ),
        _of("string"),
        _of("object", required=["waypoints"]),
    ),
}
_MISSION = _keys(
    "",
    like=m.Mission,
    version={"const": 1},
    id=_name("Plans repeat it as mission_id, and events as mission."),
    site=_of("string", "A site file, whose keys the mission adds to."),
    map=_of("string", "A map_server YAML file, a MovingAI grid or a graph file."),
    keepout=_of("string", "A map_server mask that no disc overlaps."),
    speed_mask=_either(
        "A mask of speed limits, as Nav2's speed filter reads it.",
        _keys(
            "",
            like=SpeedMask,
            file=_of("string", "A map_server YAML file."),
            base=_number("The limit is base + multiplier * the cell's value."),
            multiplier=_number("See base."),
            unit=_about("Of the limit.", {"enum": list(SPEED_UNITS)}),
        ),
        _of("string"),
    ),
    zones=_list(
        "Polygons with traffic rules.",
        _keys(
            "",
            "area",
            name=_name("For messages and pictures."),
            area=_use("polygon"),
            barred=_either("Who may not enter; true is all.", _flag(""), _use("names")),
            capacity=_of("integer", "The most robots inside at once.", minimum=1),
            direction=_number("No move inside goes against this heading, in radians."),
            max_speed=_amount("m/s"),
            level=_LEVEL,
        ),
    ),
    chargers=_list(
        "Places on which a robot charges.",
        _either(
            "",
            _keys(
                "",
                "at",
                at=_use("place"),
                name=_name("For messages and pictures."),
                robots=_use("names", "Who may use it."),
                level=_LEVEL,
            ),
            _use("place"),
        ),
    ),
    rules=_use("names", "Files of your own ASP."),
    robot_defaults=_keys("For robots that give none.", like=m.Drive, **_ROBOT_DEFAULTS),
    robots=_list(
        "The fleet.",
        _either(
            "",
            _keys(
                "",
                "name",
                name=_name("Its ROS namespace too."),
                start=_use("place", "A running fleet takes the robot's pose instead."),
                goal=_use("place", "Where it ends; `start` for where it began."),
                **_ROBOT_DEFAULTS,
            ),
            _of("string"),
        ),
    ),
    blocked=_list("Places that no robot enters.", _use("place")),
    visit=_use("stops", "Some robot makes each of these stops."),
    targets=_use("stops", "As visit, and robots without a goal end on one."),
    tasks=_list(
        "Each is a list of stops that one robot makes in order.",
        _keys(
            "",
            "stops",
            like=Task,
            id=_name("For plans and events."),
            stops=_use("stops"),
            release=_amount(f"Its first stop is not made before this. {_TIME}"),
            priority=_number("Higher is begun first."),
            robots=_use("names", "Who may do it."),
        ),
    ),
    cover=_keys(
        "An area to bring within sensor_radius of a robot.",
        like=Cover,
        area=_use("polygon", "Leave it out to cover the whole map."),
        holes=_list("No disc enters them, and they are not covered.", _use("polygon")),
        sensor_radius=_amount("Half the width of a lane, in metres."),
        share=_share("How much of what can be reached is enough."),
        angle=_number("Of the lanes, in radians."),
        overlap=_share("Of neighbouring lanes, as a share of their width."),
        stay_inside=_flag("Keep robots within the area."),
    )
    | {"type": ["object", "null"]},
    patrol=_keys("Visit these points, or the cover area, for ever.", points=_use("stops"))
    | {"type": ["object", "null"]},
    constraints=_keys(
        "On the robots' steps.",
        like=m.Constraints,
        no_swaps=_flag("No two robots cross one edge in opposite directions."),
        no_following=_flag("No robot enters a vertex that another held a step before."),
        no_cycles=_flag("No robot re-enters a vertex."),
        no_waiting=_flag("A robot moves at every step up to its last move."),
        disjoint_paths=_flag("Each robot has ground of its own."),
        max_total_steps=_count("The most that the sum of costs may be."),
    ),
    heuristics=_keys(
        "They only save time.",
        like=m.Heuristics,
        circle=_either(
            "Keeps each leg within circles round its ends.",
            _keys("", like=m.CircleRule, margin=_amount("Cells."), radius=_amount("Cells.")),
            _flag(""),
        ),
        no_detours=_flag("No going round where an edge joins two vertices."),
        widen=_flag("If false, the pruning is fixed."),
    ),
    roadmap=_keys(
        "How a map becomes a graph.",
        like=m.RoadmapOptions,
        cell_size=_amount("Metres between vertices."),
        safety_margin=_amount("Metres kept between discs."),
        localisation_error=_amount("Metres. The margin is raised to what this needs."),
        preferred_clearance=_amount("Metres between disc and wall, where there is room."),
        allow_unknown=_flag("Whether robots may enter unknown cells."),
        map_kind=_about("Which cells are walls.", {"enum": list(m.MAP_KINDS)}),
        keepout_threshold=_count("Values of the keep-out mask from here up are walls."),
        lift_time=_amount("Seconds for one ride."),
    ),
    objective=_about("What to make small.", {"enum": list(m.OBJECTIVES)}),
    engine=_about("With asp, clingo makes every choice.", {"enum": list(m.ENGINES)}),
    time_limit=_amount("Seconds of planning."),
    seed=_count("Equal input and seed give an equal plan."),
)
_WAYPOINT = _record(
    "",
    *("t", "x", "y", "yaw"),
    t=_number("Seconds from the plan's start."),
    x=_number("Metres."),
    y=_number("Metres."),
    yaw=_number("Radians."),
    v=_amount("The speed on passing it, in m/s."),
    level=_LEVEL,
    after=_list("Waits: [robot, waypoint index], with -1 for the lap before.", _of("array")),
    dwell=_amount("Seconds to stand."),
    not_before=_number("Seconds from the plan's start."),
    action=_of("string", "To ask for and wait on."),
    charge_to=_share("The level to charge to."),
    stop=_of("string", "The stop that is made here."),
    task=_of("string", "The task that the stop belongs to."),
    tool=_flag("The move to here is work rather than transit."),
)
_PLAN = _record(
    "",
    "status",
    version={"const": 1},
    status={"enum": list(STATUSES)},
    message=_of("string"),
    objective={"enum": [*m.OBJECTIVES, None]},
    makespan=_of(["integer", "null"], "Steps."),
    sum_of_costs=_of(["integer", "null"], "Steps."),
    lower_bound=_of(["number", "null"], "Of the objective: steps, or seconds."),
    duration=_amount("Seconds until the last robot is done."),
    coverage=_share("Of what can be reached."),
    in_reach=_share("Of the area, what can be reached."),
    lap_start=_count("The step at which a patrol's lap begins."),
    idleness=_count("The longest gap between visits to a patrol point, in steps."),
    idleness_seconds=_amount("The same in seconds."),
    service_time=_number("The mean of the tasks' finish less release."),
    safety_margin=_amount("Metres."),
    localisation_error=_amount("Metres, if the mission gave one. Executors allow for it."),
    id=_of("string", "Given by the planner node."),
    mission_id=_of("string"),
    joins=_of("string", "The id of the running plan that this one carries on from."),
    frame=_of("string"),
    start_time=_number("ROS time, in seconds."),
    tasks=_list(
        "",
        _record(
            "",
            *("id", "robot", "release", "start", "finish"),
            id=_of("string"),
            robot=_of("string"),
            release=_number(_TIME),
            start=_number("When its first stop begins."),
            finish=_number("When its last stop ends."),
        ),
    ),
    robots=_list(
        "",
        _record(
            "",
            *("name", "steps"),
            name=_of("string"),
            steps=_list("One place for each step.", _of(["array", "string", "number"])),
            lap_waypoint=_count("A patrol repeats the trajectory from here."),
            kept=_list("Up to the cut, each waypoint's number in the plan joined.", _count("")),
            trajectory=_list("", _WAYPOINT),
            **_LIMITS,
        ),
    ),
    stats=_of("object", "Who solved what, and how long it took."),
)
