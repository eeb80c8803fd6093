"""The rules about steps."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.errors import InputError
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap
from pf_planner.model.mission import Mission, Place, Robot, describe_place, point_of
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.validation.discs import TOLERANCE, is_back, near_moves, position, wall_hits
from pf_planner.validation.graphs import check_lifts, spread_position, step_floors
from pf_planner.validation.violation import Violation

Walk = list[Place]


def check_steps(mission: Mission, plan: Plan, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    walks: list[Walk] = []
    known: dict[Place, Place] = {}
    dwells = _dwells(mission)
    for robot in robots:
        walk: Walk = []
        for step, place in enumerate(robot.steps):
            if place not in known:
                try:
                    if isinstance(mission.map, Graph) and mission.map.vertex_named(place) is None:
                        raise InputError(f"the graph has no vertex '{place}'")
                    known[place] = canonical(mission, place)
                except InputError as error:
                    yield Violation("movement", str(error), robot.name, step)
                    return
            walk.append(known[place])
        if not walk:
            yield Violation("start", "it has no steps", robot.name, 0)
            return
        stays = walk[-1] in dwells and mission.patrol is None  # which counts in its cost
        while len(walk) > 1 and walk[-1] == walk[-2] and not stays:
            walk.pop()
        walks.append(walk)
    joined = _edge_test(mission)
    blocked = {canonical(mission, place) for place in mission.blocked}
    for wanted, walk in zip(mission.robots, walks, strict=True):
        yield from _check_walk(mission, wanted, walk, joined, blocked, dwells)
    yield from _check_meetings(mission, walks)
    yield from check_lifts(mission, walks)
    if mission.physical:
        yield from _check_discs(mission, walks)
    yield from _check_tasks(mission, walks)
    yield from _check_figures(mission, plan, [len(walk) - 1 for walk in walks])


def canonical(mission: Mission, place: Place) -> Place:
    """One spelling for each place, so that places compare with `==`."""
    if isinstance(mission.map, Graph):
        return mission.map.ids[mission.map.vertex_at(place)]
    x, y = point_of(place)
    return round(x, 6), round(y, 6)


def _dwells(mission: Mission) -> Counter[Place]:
    """The places at which stops or releases take steps, with the steps of their dwell."""
    dwells = Counter[Place]()
    if not mission.physical:
        late = [task.stops[0] for task in mission.tasks if task.release]
        for stop in late:
            dwells[canonical(mission, stop.at)] = 0
        for stop in (stop for _, stop in mission.every_stop() if stop.dwell):
            dwells[canonical(mission, stop.at)] += int(stop.dwell)
    return dwells


def _edge_test(mission: Mission) -> Callable[[Place, Place], bool]:
    world = mission.map
    if isinstance(world, Graph):
        edges = set((world.edges[:, 0] * world.size + world.edges[:, 1]).tolist())
        return lambda here, there: (
            world.vertex_at(here) * world.size + world.vertex_at(there) in edges
        )
    if isinstance(world, GridMap):

        def adjacent(here: Place, there: Place) -> bool:
            (x, y), (column, row) = point_of(here), point_of(there)
            beside = (column - x, row - y) in ((0, 1), (1, 0), (0, -1), (-1, 0))
            return beside and world.contains(column, row) and world.passable[int(row), int(column)]

        return adjacent
    # A stored plan must stay valid when roadmaps are laid out differently, so on an
    # occupancy map any straight move that clears the walls is an edge.
    return lambda here, there: True


def _check_walk(
    mission: Mission,
    robot: Robot,
    walk: Walk,
    joined: Callable[[Place, Place], bool],
    blocked: set[Place],
    dwells: Counter[Place],
) -> Iterator[Violation]:
    name, cost = robot.name, len(walk) - 1
    for rule, wanted, step in (("start", robot.start, 0), ("goal", robot.goal, cost)):
        if rule == "goal" and is_back(mission, robot, walk[step]):
            continue
        if wanted is not None and walk[step] != canonical(mission, wanted):
            detail = f"is at {describe_place(walk[step])}, not {describe_place(wanted)}"
            yield Violation(rule, detail, name, step)
    if robot.max_steps is not None and cost > robot.max_steps:
        yield Violation("max_steps", f"moves after step {robot.max_steps}", name, cost)
    goes_home = robot.goal is not None and canonical(mission, robot.goal) == walk[0]
    left, waited = set[Place](), Counter[Place]()
    for step, (here, there) in enumerate(pairwise(walk), 1):
        if here == there:
            waited[here] += 1
            if mission.constraints.no_waiting and waited[here] > dwells[here]:
                yield Violation("no_waiting", f"waits at {describe_place(here)}", name, step)
            continue
        if not joined(here, there):
            detail = f"no edge leads from {describe_place(here)} to {describe_place(there)}"
            yield Violation("movement", detail, name, step)
        if there in blocked:
            yield Violation("blocked", f"enters {describe_place(there)}", name, step)
        home = goes_home and there == walk[0] and len(set(walk[step:])) == 1
        if mission.constraints.no_cycles and there in left and not home:
            yield Violation("no_cycles", f"re-enters {describe_place(there)}", name, step)
        left.add(here)


def _check_meetings(mission: Mission, walks: list[Walk]) -> Iterator[Violation]:
    rules, names = mission.constraints, [robot.name for robot in mission.robots]
    before: dict[Place, int] = {}
    owner: dict[Place, int] = {}
    length = max(map(len, walks))
    padded = [walk + walk[-1:] * (length - len(walk)) for walk in walks]
    for step, places in enumerate(zip(*padded, strict=True)):
        now: dict[Place, int] = {}
        for robot, place in enumerate(places):
            broken = []
            if (other := now.setdefault(place, robot)) != robot:
                broken.append(("collision", f"meets {names[other]} at"))
            if (other := before.get(place, robot)) != robot:
                if (rules.no_swaps or mission.physical) and before.get(places[other]) == robot:
                    broken.append(("no_swaps", f"swaps places with {names[other]} into"))
                elif rules.no_following or mission.physical:
                    broken.append(("no_following", f"follows {names[other]} into"))
            if rules.disjoint_paths and (other := owner.setdefault(place, robot)) != robot:
                broken.append(("disjoint_paths", f"is on the path of {names[other]} at"))
            for rule, detail in broken:
                yield Violation(rule, f"{detail} {describe_place(place)}", names[robot], step)
        before = now


def _check_discs(mission: Mission, walks: list[Walk]) -> Iterator[Violation]:
    paths = [np.array([position(mission, place) for place in walk]) for walk in walks]
    for robot, drive, path in zip(mission.robots, mission.drives, paths, strict=True):
        for step in wall_hits(mission, path, drive.radius):
            yield Violation("walls", "its disc overlaps an obstacle", robot.name, step)
    counts = np.array([len(path) for path in paths])

    def at_once(one: Ints, i: Ints, other: Ints, j: Ints) -> Bools:
        step = np.maximum(i, j)
        return (np.minimum(step, counts[one]) == i) & (np.minimum(step, counts[other]) == j)

    for one, i, other, j, gap in near_moves(mission, paths, at_once, step_floors(mission, walks)):
        detail = f"comes within {gap:.3f} m of {mission.robots[other].name}"
        yield Violation("clearance", detail, mission.robots[one].name, max(i, j))


def _check_tasks(mission: Mission, walks: list[Walk]) -> Iterator[Violation]:
    visited = {place for walk in walks for place in walk}
    for rule in ("visit", "targets"):
        for place in getattr(mission, rule):
            if canonical(mission, place) not in visited:
                yield Violation(rule, f"no robot visits {describe_place(place)}")
    yield from check_targets_held(mission, [walk[-1] for walk in walks])


def check_targets_held(mission: Mission, last_places: Sequence[Place]) -> Iterator[Violation]:
    goals = {canonical(mission, robot.goal) for robot in mission.robots if robot.goal is not None}
    targets = {canonical(mission, place) for place in mission.targets} - goals
    ends = [
        end for robot, end in zip(mission.robots, last_places, strict=True) if robot.goal is None
    ]
    held = sum(end in targets for end in ends)
    if held < min(len(ends), len(targets)) and _can_hold(mission, targets, held + 1):
        yield Violation("targets", f"only {held} robots without a goal end on a target")


def _can_hold(mission: Mission, targets: set[Place], count: int) -> bool:
    """Whether `count` targets have room for the largest robot without a goal, all at once."""
    if not mission.physical:
        return True
    fleet = list(zip(mission.robots, mission.drives, strict=True))
    radius = max(drive.radius for robot, drive in fleet if robot.goal is None)
    reach = radius + mission.roadmap.safety_margin + TOLERANCE
    goals = [
        (spread_position(mission, r.goal), drive.radius) for r, drive in fleet if r.goal is not None
    ]
    points = [spread_position(mission, target) for target in targets]
    points = [p for p in points if all(abs(p - goal) >= reach + size for goal, size in goals)]
    crowd = {p: {p} for p in points}
    for p, q in combinations(points, 2):
        if abs(p - q) < reach + radius:
            crowd[p].add(q)
            crowd[q].add(p)

    def choose(left: frozenset[complex], wanted: int) -> bool:
        if wanted == 0 or len(left) < wanted:
            return wanted == 0
        # Some largest choice holds this point or one that crowds it.
        loneliest = min(left, key=lambda p: len(crowd[p] & left))
        return any(choose(left - crowd[p], wanted - 1) for p in crowd[loneliest] & left)

    return choose(frozenset(points), count)


def _check_figures(mission: Mission, plan: Plan, costs: list[int]) -> Iterator[Violation]:
    budget = mission.constraints.max_total_steps
    if budget is not None and sum(costs) > budget:
        yield Violation("max_total_steps", f"the costs add up to {sum(costs)}, above {budget}")
    for key, actual in (("makespan", max(costs)), ("sum_of_costs", sum(costs))):
        if getattr(plan, key) not in (None, actual):
            yield Violation(key, f"the plan says {getattr(plan, key)}, but its steps give {actual}")
    value = sum(costs) if plan.objective == "sum_of_costs" else max(costs)
    if mission.patrol is not None and plan.idleness is not None:
        value = plan.idleness
    bound = plan.lower_bound
    if plan.objective == "time":
        return  # its bound is in seconds
    if bound is not None and (bound > value or (plan.status == "optimal" and bound != value)):
        yield Violation("lower_bound", f"{bound} does not fit an {plan.status} plan of {value}")
