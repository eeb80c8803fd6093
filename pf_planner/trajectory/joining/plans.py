"""One plan from the kept parts of a running plan and a new plan that begins where those end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.charge import level_after, on_charger
from pf_planner.model.joins import Kept, NoJoin
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, RobotPlan, TaskPlan, Wait, Waypoint
from pf_planner.model.site import Battery
from pf_planner.trajectory.joining.curves import Clearance, with_curves
from pf_planner.trajectory.joining.order import near_moves, with_order
from pf_planner.trajectory.joining.tracks import Track
from pf_planner.trajectory.precedence import Waits, without_implied
from pf_planner.trajectory.timing import TICKS, Times, drive_fleet
from pf_planner.trajectory.waypoints import Timeline, write_waits


def joined(
    mission: Mission, plan: Plan, running: Plan, kept: Mapping[str, Kept], walls: Clearance | None
) -> Plan:
    """`plan` solves the mission. Without `walls` no corner is rounded. Raises NoJoin."""
    near = max(mission.roadmap.safety_margin, 0.02)
    tracks = [
        Track(robot, drive, kept[robot.name], new, near)
        for robot, drive, new in zip(mission.robots, mission.drives, plan.robots, strict=True)
    ]
    waits = _given_waits(tracks)
    if walls is not None:
        waits = with_curves(mission, tracks, waits, walls)
    profiles = [track.profile(mission) for track in tracks]
    touching, close = near_moves(mission, tracks)
    waits = with_order(mission, tracks, profiles, waits, touching)
    in_laps = {move: waits.pop(move) for move in list(waits) if move[1] > tracks[move[0]].lead}
    if any(its > tracks[other].lead for own in waits.values() for other, its in own.items()):
        raise NoJoin("a robot waits for a lap before its own has begun")
    released = [track.moves for track in tracks]
    for robot, move in waits:
        released[robot] = min(released[robot], move - 1)
    speeds = [t.first_speed(p, last) for t, p, last in zip(tracks, profiles, released, strict=True)]
    yaws, ends = [track.yaw for track in tracks], mission.patrol is None
    times = drive_fleet(profiles, yaws, waits, ends, speeds)
    _keep_room(tracks, times, close, waits)
    order = sorted(
        (departure, robot, move)
        for robot, own in enumerate(times)
        for move, departure in enumerate(own.departures, 1)
    )
    lines = [track.timeline(p, own) for track, p, own in zip(tracks, profiles, times, strict=True)]
    numbers = [track.numbers(line) for track, line in zip(tracks, lines, strict=True)]
    write_waits(lines, without_implied(waits, [move[1:] for move in order], len(tracks)))
    laps = [None] * len(tracks) if ends else _add_laps(tracks, lines, in_laps)
    robots = tuple(
        replace(
            track.new,
            trajectory=tuple(line.points),
            lap_waypoint=lap,
            kept=own,
            battery=_battery(mission, track),
        )
        for track, line, lap, own in zip(tracks, lines, laps, numbers, strict=True)
    )
    return replace(
        plan,
        status="feasible",
        message=f"It joins the running plan. From the cut on: {plan.message}",
        lower_bound=None,
        robots=robots,
        duration=max(robot.trajectory[-1].t for robot in robots),
        tasks=tuple(_tasks(robots)),
        joins=running.id,
    )


def _given_waits(tracks: Sequence[Track]) -> Waits:
    """Those among the kept moves and those among the new ones, which both stay as they are."""
    number, waits = {track.robot.name: row for row, track in enumerate(tracks)}, Waits()
    for robot, track in enumerate(tracks):
        for new in (False, True):
            for move, name, index in track.waits(new):
                other = tracks[number[name]]
                its = other.new_point(index) if new else other.point_of[index]
                if its and move <= (track.moves if new else track.kept):
                    own = waits.setdefault((robot, move), {})
                    own[number[name]] = max(own.get(number[name], 0), its)
    return waits


def _keep_room(tracks: Sequence[Track], times: Sequence[Times], close: Ints, waits: Waits) -> None:
    """Order the moves that would pass closely too, if one is over before the other anyway."""
    for pair in close.tolist():
        for robot, move, other, its in (pair, pair[2:] + pair[:2]):
            free = tracks[robot].held < move <= tracks[robot].lead and its <= tracks[other].lead
            if free and times[other].arrivals[its] < times[robot].departures[move - 1]:
                own = waits.get((robot, move), {})
                waits[robot, move] = {**own, other: max(own.get(other, 0), its)}


def _add_laps(tracks: Sequence[Track], lines: Sequence[Timeline], waits: Waits) -> list[int]:
    """The laps keep their stamps among themselves, and begin once all robots are ready."""
    delay = 1 / TICKS + max(
        line.points[-1].t - track.new.trajectory[track.lap].t
        for track, line in zip(tracks, lines, strict=True)
    )
    for track, line in zip(tracks, lines, strict=True):
        start, end = track.new.trajectory[track.lap], line.points[-1]
        stamp = round((start.t + delay) * TICKS) / TICKS
        if start.v:
            line.points[-1] = replace(end, t=stamp, v=start.v, yaw=start.yaw)
        else:
            line.wait_until(stamp)
    laps = [len(line.points) - 1 for line in lines]
    number = {track.robot.name: row for row, track in enumerate(tracks)}

    def renumbered(wait: Wait) -> Wait:
        track, index = tracks[other := number[wait[0]]], wait[1]
        if index < track.lap:
            index = lines[other].waypoint_of[track.new_point(index)]
        else:
            index += laps[other] - track.lap
        return (wait[0], index) if len(wait) == 2 else (wait[0], index, wait[2])

    for track, line in zip(tracks, lines, strict=True):
        line.points += [
            replace(
                p, t=round((p.t + delay) * TICKS) / TICKS, after=tuple(map(renumbered, p.after))
            )
            for p in track.new.trajectory[track.lap + 1 :]
        ]
    for (robot, move), awaited in waits.items():
        points, index = lines[robot].points, laps[robot] + tracks[robot].lap_index(move)
        more = [
            (lines[other].name, lines[other].waypoint_of[its]) for other, its in awaited.items()
        ]
        points[index] = replace(points[index], after=(*points[index].after, *more))
    return laps


def _battery(mission: Mission, track: Track) -> Battery | None:
    """The new plan has the level at the end of the kept part."""
    battery, kept = track.new.battery, track.old.waypoints
    if battery is None:
        return None
    level, seconds = battery.level, np.diff([each.t for each in kept]).tolist()
    for span, charging in zip(
        seconds[::-1], on_charger(mission, track.robot.name, kept)[::-1], strict=True
    ):
        level = level_after(battery, level, -span, charging)
    return replace(battery, level=round(min(max(level, 0.0), 1.0), 6))


def _tasks(robots: Sequence[RobotPlan]) -> Iterator[TaskPlan]:
    """Their times count from the join, and speak only of the stops that are left."""
    for robot in robots:
        stops: dict[str, list[tuple[Waypoint, Waypoint]]] = {}
        for before, point in zip(robot.trajectory, robot.trajectory[1:], strict=False):
            if point.task is not None:
                stops.setdefault(point.task, []).append((before, point))
        for task, ((before, first), *rest) in stops.items():
            start = before.t if (before.x, before.y) == (first.x, first.y) else first.t
            finish = rest[-1][1].t if rest else first.t
            yield TaskPlan(task, robot.name, first.not_before or 0.0, start, finish)
