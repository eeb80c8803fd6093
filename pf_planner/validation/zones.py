"""The rules about zones, speed masks and a graph's mutex groups."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.graph import Graph, Mutex
from pf_planner.model.mission import Drive, Mission
from pf_planner.model.plan import RobotPlan
from pf_planner.model.site import SpeedMask, Zone
from pf_planner.validation.discs import TOLERANCE, point_gap, position, segment_gap
from pf_planner.validation.motion import SLACK, farthest
from pf_planner.validation.violation import Violation

ON = 1e-8  # metres from an outline or a lane, within which a centre is on it
ASKEW = 0.005  # radians past a right angle; a direction is often given to two decimals
SAMPLES_PER_CELL = 8  # of a speed mask, along a move


@dataclass(frozen=True)
class _Moves:
    """Move k ends at step or waypoint k, and move 0 is standing at the start."""

    starts: Floats
    ends: Floats
    levels: tuple[Floats, Floats]  # the names at the starts and the ends; None if there are none

    @classmethod
    def through(cls, points: Sequence[complex], levels: Sequence[str | None]) -> "_Moves":
        ends, names = np.array(points), np.array(levels, object)
        return cls(np.r_[ends[:1], ends[:-1]], ends, (np.r_[names[:1], names[:-1]], names))

    @property
    def stands(self) -> "_Moves":
        return _Moves(self.ends, self.ends, (self.levels[1], self.levels[1]))

    @property
    def inner(self) -> "_Moves":
        """Without their very ends, so that a move may end on an edge."""
        trim = TOLERANCE * np.exp(1j * np.angle(along := self.ends - self.starts))
        trim *= np.abs(along) > 2 * TOLERANCE
        return _Moves(self.starts + trim, self.ends - trim, self.levels)

    def on(self, level: str | None) -> Bools:
        if level is None:
            return np.ones(len(self.ends), bool)
        return np.asarray((self.levels[0] == level) | (self.levels[1] == level))


def check_zones_in_steps(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    """In a plan in seconds the steps are only an order, and its trajectories are checked."""
    limits = _limits(mission)
    if mission.timed or not (mission.zones or limits):
        return
    length, fleet = max(len(robot.steps) for robot in robots), []
    for wanted, robot in zip(mission.robots, robots, strict=True):
        steps = [*robot.steps, *robot.steps[-1:] * (length - len(robot.steps))]
        levels: list[str | None] = [None] * length
        if isinstance(graph := mission.map, Graph) and graph.levels is not None:
            levels = [graph.levels.name_at(graph.vertex_at(place)) for place in steps]
        fleet.append(_Moves.through([position(mission, place) for place in steps], levels))
        for rule, detail, step in _trespasses(mission, robot.name, wanted.drive, fleet[-1]):
            yield Violation(rule, detail, robot.name, step)
    for limit, capacity, touches in limits:
        counted = np.array([touches(moves) for moves in fleet])
        if isinstance(limit, Zone) and not (mission.physical or mission.constraints.no_following):
            inside = np.array([touches(moves.stands) for moves in fleet])
            counted[:, 1:] &= inside[:, 1:] | ~inside[:, :-1]  # one may enter as another leaves
        for step in np.flatnonzero(counted.sum(axis=0) > capacity)[:1].tolist():
            names = ", ".join(robot.name for robot in compress(robots, counted[:, step]))
            yield Violation("capacity", f"{limit} holds {capacity}, but has {names}", step=step)


def check_zones_driven(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    if mission.zones or mission.speed_mask:
        for drive, robot in zip(mission.drives, robots, strict=True):
            moves = _driven(robot)
            found = _trespasses(mission, robot.name, drive, moves), _speeding(mission, drive, robot)
            for rule, detail, index in (each for own in found for each in own):
                yield Violation(rule, detail, robot.name, waypoint=index)


def check_capacities(
    mission: Mission, robots: Sequence[RobotPlan], reached: Sequence[Ints]
) -> Iterator[Violation]:
    """Visits of which `after` orders no two can all be made at once, if robots run late.

    `reached[r][k, o]` is the furthest waypoint of o before r sets off for its k.
    """
    for limit, capacity, touches in _limits(mission):
        visits = []  # a robot, the waypoint to which it comes in, and that at which it is out
        for row, moves in enumerate(map(_driven, robots)):
            touching, inside = touches(moves), touches(moves.stands)
            entries = np.flatnonzero(touching & ~np.r_[False, inside[:-1]])
            exits = np.r_[np.flatnonzero(touching & ~inside), len(inside)]
            visits += [(row, *ends) for ends in zip(entries, exits, strict=False)]
        if len(visits) <= capacity:
            continue
        owner, entry, out = np.array(visits).T
        known = np.array([reached[row][index] for row, index, _ in visits])
        known[np.arange(len(visits)), owner] = entry - 1
        later = known[:, owner] >= out
        # Dilworth's theorem: the most that are unordered are as many as the fewest chains.
        chains = np.count_nonzero(maximum_bipartite_matching(csr_matrix(later)) < 0)
        if chains > capacity:
            first = int(np.argmax((~(later | later.T)).sum(axis=1) >= chains))
            detail = f"{limit} holds {capacity}, but `after` lets {chains} robots be in it at once"
            yield Violation(
                "capacity", detail, robots[owner[first]].name, waypoint=int(entry[first])
            )


def _driven(robot: RobotPlan) -> _Moves:
    points = robot.trajectory
    return _Moves.through([complex(p.x, p.y) for p in points], [p.level for p in points])


def _limits(mission: Mission) -> list[tuple[Zone | Mutex, int, Callable[[_Moves], Bools]]]:
    """Each with its capacity, and a test of which moves have the centre inside at some point."""
    found: list[tuple[Zone | Mutex, int, Callable[[_Moves], Bools]]] = [
        (zone, zone.capacity, partial(_within, zone, ON)) for zone in mission.zones if zone.capacity
    ]
    if isinstance(graph := mission.map, Graph):
        found += [(each, 1, partial(_uses, mission, graph, each)) for each in graph.mutexes]
    return found


def _within(zone: Zone, reach: float, moves: _Moves, among: Bools | bool = True) -> Bools:
    """Which moves bring the centre nearer to a zone than this."""
    corners, near = np.array(zone.area) @ [1, 1j], moves.on(zone.level) & among
    for part in (np.real, np.imag):
        starts, ends, span = part(moves.starts), part(moves.ends), part(corners)
        near &= np.minimum(starts, ends) <= span.max() + reach
        near &= np.maximum(starts, ends) >= span.min() - reach
    if not near.any():
        return near
    a, b = moves.starts[near], moves.ends[near]
    turned, gap = np.zeros(len(a)), np.full(len(a), np.inf)
    for c, d in zip(corners, np.roll(corners, -1), strict=True):
        turned += np.angle((d - a) * np.conj(c - a))
        gap = np.minimum(gap, segment_gap(a, b, np.full(len(a), c), np.full(len(a), d)))
    near[near] = (np.abs(turned) > math.pi) | (gap < reach)
    return near


def _uses(mission: Mission, graph: Graph, mutex: Mutex, moves: _Moves) -> Bools:
    """Which moves pass a vertex of a mutex group, or run along one of its lanes."""
    found, middles = np.zeros(len(moves.ends), bool), (moves.starts + moves.ends) / 2
    for tail, head in (*mutex.lanes, *zip(mutex.vertices, mutex.vertices, strict=True)):
        shape = graph.shape(tail, head) @ [1, 1j]
        shape = shape if mission.timed else shape[[0, -1]]
        if tail == head:
            uses = point_gap(shape[0], moves.starts, moves.ends) < ON
        else:
            points = np.array([moves.starts, moves.ends])[..., None]
            uses = (point_gap(points, shape[:-1], shape[1:]).max(axis=0) < ON).any(axis=1)
            uses &= np.abs(middles[:, None] - shape[[0, -1]]).min(axis=1) > TOLERANCE
        found |= uses & moves.on(graph.levels.name_at(tail) if graph.levels else None)
    return found


def _trespasses(
    mission: Mission, name: str, drive: Drive | None, moves: _Moves
) -> Iterator[tuple[str, str, int]]:
    along = moves.ends - moves.starts
    for zone in mission.zones:
        if zone.bars(name):
            enters = _within(zone, drive.radius - TOLERANCE if drive else ON, moves)
            for index in np.flatnonzero(enters)[:1].tolist():
                yield "barred", f"enters {zone}, which bars it", index
        if zone.direction is not None:
            against = (along * np.exp(-1j * zone.direction)).real < -ASKEW * np.abs(along) - ON
            against = _within(zone, ON, moves.inner, against) if against.any() else against
            for index in np.flatnonzero(against)[:1].tolist():
                yield "direction", f"drives against the direction of {zone}", index


def _speeding(mission: Mission, drive: Drive, robot: RobotPlan) -> Iterator[tuple[str, str, int]]:
    moves = _driven(robot).inner
    sources = [
        (str(zone), np.where(_within(zone, ON, moves), zone.max_speed, np.inf))
        for zone in mission.zones
        if zone.max_speed is not None
    ]
    if mission.speed_mask is not None:
        sources.append(("the speed mask", _masked(mission.speed_mask, drive, moves)))
    for source, limits in sources:
        for index in (np.flatnonzero(limits[1:] < drive.max_speed) + 1).tolist():
            here, there = robot.trajectory[index - 1 : index + 1]
            metres, seconds = (
                math.dist((here.x, here.y), (there.x, there.y)),
                there.t - here.t + SLACK,
            )
            limit, speeds = float(limits[index]), (here.v or 0.0, there.v or 0.0)
            most = limit * seconds
            if there.v is not None:
                most = farthest(seconds, *speeds, limit, drive.max_acceleration)
            if metres > most + 1e-9 or max(speeds) > limit * (1 + SLACK):
                yield "max_speed", f"is above the {limit:g} m/s that {source} allows", index
                break


def _masked(mask: SpeedMask, drive: Drive, moves: _Moves) -> Floats:
    """The lowest limit on each move. Nav2 takes a value of 0, or a limit of 0 or less, as none."""
    x, y, yaw = mask.grid.origin
    a, b = (
        (p - complex(x, y)) * np.exp(-1j * yaw) / mask.grid.resolution
        for p in (moves.starts, moves.ends)
    )
    counts = (np.abs(b - a) * SAMPLES_PER_CELL).astype(int) + 2
    move = np.repeat(np.arange(len(a)), counts)
    points = np.concatenate([np.linspace(*each) for each in zip(a, b, counts, strict=True)])
    rows, columns = np.floor([points.imag, points.real]).astype(int)
    height, width = mask.grid.cells.shape
    on = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    values = mask.grid.cells[rows[on], columns[on]].astype(float)
    speeds = (mask.base + mask.multiplier * values) * (
        drive.max_speed / 100 if mask.unit == "percent" else 1
    )
    limits = np.full(len(a), np.inf)
    np.minimum.at(limits, move[on], np.where((values > 0) & (speeds > ON), speeds, np.inf))
    return limits
