"""Completes a job to a mission: the live map, the live poses, and the robots that must stand."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pf_planner.fleet.missions.close_starts import eased_apart, eased_out_of_zones
from pf_planner.fleet.missions.deferred import Deferred, without_blocked
from pf_planner.fleet.missions.edge_starts import joined_to_edges
from pf_planner.fleet.missions.site import Job
from pf_planner.fleet.world import Keys, World
from pf_planner.formats.missions import build_mission
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Drive, Mission, Place, describe_place, point_of
from pf_planner.pipeline import validate


@dataclass(frozen=True)
class LiveMission:
    mission: Mission
    job: Job  # as it is to be planned again, from other poses
    keys: Keys  # that the mission was built from
    notes: tuple[str, ...] = ()  # sentences for the plan's message
    deferred: Deferred = field(default_factory=Deferred)


def maps_for(job: Job, world: World) -> Keys:
    """A job's own map and mask win over those from topics."""
    grid = job.keys.get("map", world.map)
    mask = world.keepout if isinstance(grid, OccupancyMap) else None
    return {"map": grid, "keepout": job.keys.get("keepout", mask)}


def live_mission(job: Job, world: World, fleet: Sequence[str]) -> LiveMission:
    """Raises InputError if it cannot be planned. Every pose that it needs must be there."""
    keys, overruled = world.completed({**job.keys, **maps_for(job, world)})
    named = {entry["name"] for entry in keys["robots"]}
    stays = {"max_steps": 0, "left_out": True, **({} if "patrol" in keys else {"goal": "start"})}
    left_out = [{**job.site.entry(name), **stays} for name in fleet if name not in named]
    live = [e["name"] for e in (*keys["robots"], *left_out) if "start" not in e]
    keys["robots"] = [
        entry if "start" in entry else {**entry, **_whereabouts(entry["name"], job, world)}
        for entry in (*keys["robots"], *left_out)
    ]
    notes: list[str] = []
    grids = (keys[key] for key in ("map", "keepout") if isinstance(keys[key], OccupancyMap))
    maps = " ".join(grid.fingerprint for grid in grids)
    lenient = job.planned_on not in (None, maps)
    try:
        mission, deferred = _checked(keys, job.source, live, lenient)
    except InputError:
        optional = [name for name in live if job.whole_fleet or name not in named]
        keys, notes = _without_lost_robots(keys, optional)
        mission, deferred = _checked(keys, job.source, live, lenient)
    notes += deferred.notes
    docks = {
        robot.name: robot.start
        for robot in mission.robots
        if robot.name not in job.site.docks or (robot.goal == robot.start and not robot.left_out)
    }
    again = replace(
        job,
        keys={**job.keys, "robots": _entries_again(job, mission, fleet)},
        site=replace(job.site, docks={**job.site.docks, **docks}),
        planned_on=maps if job.planned_on is None else job.planned_on,
    )
    if stuck := job.stuck & {robot.name for robot in mission.robots}:
        with within(job.source):
            mission, note = _with_stuck(mission, stuck)
        notes.insert(0, note)
    # One that must stand cannot be charged, which is no reason to deny the others a plan.
    if standing := [r for r in mission.robots if r.battery and (r.left_out or r.name in stuck)]:
        bare = {robot.name: replace(robot, battery=None, charge_to=None) for robot in standing}
        mission = replace(mission, robots=tuple(bare.get(r.name, r) for r in mission.robots))
    return LiveMission(mission, again, keys, (*notes, *overruled), deferred)


def position(mission: Mission, place: Place) -> tuple[float, float]:
    """Where a place of a physical mission is, in metres."""
    if isinstance(graph := mission.map, Graph) and graph.xy is not None:
        x, y = graph.xy[graph.vertex_at(place)].tolist()
        return x, y
    return point_of(place)


def _whereabouts(robot: str, job: Job, world: World) -> Keys:
    return {"start": world.poses[robot][:3], "dock": job.site.docks.get(robot)}


def _checked(
    keys: Keys, source: str, live: Collection[str], lenient: bool
) -> tuple[Mission, Deferred]:
    with within(source):
        mission = eased_out_of_zones(build_mission(keys, source, live), live)
        mission = joined_to_edges(eased_apart(mission), live)
    mission, deferred = without_blocked(mission) if lenient else (mission, Deferred())
    validate(mission)
    return mission, deferred


def _entries_again(job: Job, mission: Mission, fleet: Sequence[str]) -> list[Keys]:
    """A start is good once, and `goal: start` must go on meaning that start."""
    goals = {robot.name: robot.goal for robot in mission.robots if robot.goal is not None}
    entries = []
    for entry in job.keys["robots"]:
        name = entry["name"]
        kept = {key: value for key, value in entry.items() if key != "start" or name not in fleet}
        entries.append({**kept, "goal": goals[name]} if name in goals else kept)
    return entries


def _without_lost_robots(keys: Keys, optional: Collection[str]) -> tuple[Keys, list[str]]:
    """Leave out those of these robots that stand where no plan can start, and keep off them."""
    grid, kept, notes = keys["map"], [], []
    blocked = list(keys.get("blocked", ()))
    setting = {key: keys[key] for key in ("map", "keepout", "roadmap", "robot_defaults")}
    for entry in keys["robots"]:
        if entry["name"] not in optional or not isinstance(grid, OccupancyMap):
            kept.append(entry)
            continue
        try:
            alone = {
                **setting,
                "blocked": keys.get("blocked", ()),
                "robots": [{**entry, "goal": None}],
            }
            validate(build_mission(alone))
            kept.append(entry)
        except InputError as error:
            radius = {"radius": Drive.radius, **keys["robot_defaults"], **entry}["radius"]
            blocked += _cells_under(grid, entry["start"], radius)
            notes.append(f"{entry['name']} is left where it stands, and avoided ({error}).")
    if all(entry.get("left_out") for entry in kept):
        return keys, []
    return {**keys, "robots": kept, "blocked": tuple(blocked)}, notes


def _cells_under(grid: OccupancyMap, centre: Sequence[float], radius: float) -> list[Place]:
    """The map's cells under the rim of a disc, where nothing can then get in."""
    angles = np.linspace(0, math.tau, math.ceil(2 * math.tau * radius / grid.resolution) + 1)
    rim = np.array(centre[:2]) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    rows, columns, inside = grid.locate(rim)
    cells = np.unique(np.column_stack([columns, rows])[inside], axis=0)
    return [(x, y) for x, y in grid.to_world((cells + 0.5) * grid.resolution).tolist()]


def _with_stuck(mission: Mission, stuck: Collection[str]) -> tuple[Mission, str]:
    """The mission with these robots as obstacles, and a sentence on what that costs."""
    room = min(drive.radius for drive in mission.drives) + mission.roadmap.safety_margin
    discs = [
        (position(mission, robot.start), drive.radius + room)
        for robot, drive in zip(mission.robots, mission.drives, strict=True)
        if robot.name in stuck
    ]
    lost = [
        place
        for place in (*mission.targets, *mission.visit, *(mission.patrol or ()))
        if any(math.dist(position(mission, place), centre) < reach for centre, reach in discs)
    ]
    changes: Keys = {
        key: tuple(place for place in places if place not in lost)
        for key in ("targets", "visit", "patrol")
        if (places := getattr(mission, key))
    }
    changes["robots"] = tuple(
        replace(robot, goal=robot.start if mission.patrol is None else None, max_steps=0)
        if robot.name in stuck
        else robot
        for robot in mission.robots
    )
    note = f"Stuck, and left standing until ~/replan or the next mission: {listing(sorted(stuck))}."
    if lost:
        note += f" Left out, as too near: {listing(map(describe_place, lost))}."
    return replace(mission, **changes), note
