"""The rules about stops and tasks: who makes them, for how long, and in which order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, groupby

from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place, describe_place
from pf_planner.model.plan import Plan, RobotPlan, TaskPlan, Waypoint
from pf_planner.model.work import Stop, Task
from pf_planner.validation.discs import TOLERANCE, position
from pf_planner.validation.motion import ANGLE_TOLERANCE, SLACK, turn_between
from pf_planner.validation.steps import canonical
from pf_planner.validation.violation import Violation


def check_stops(mission: Mission, plan: Plan, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    """Other rules see to it that a plain place is passed."""
    judge = _InSeconds(mission, robots) if mission.physical else _InSteps(mission, plan, robots)
    yield from judge.check_stays()
    for stop in mission.stops:
        if (stop.robots or _binds(stop)) and (fault := judge.fault_of_stop(stop)):
            yield Violation("stop", f"{stop.name} at {describe_place(stop.at)} {fault}")
    records = {record.id: record for record in plan.tasks}
    if sorted(record.id for record in plan.tasks) != sorted(task.id for task in mission.tasks):
        yield Violation("tasks", "the plan must list each task of the mission once")
        return
    done: dict[str, list[tuple[Task, TaskPlan]]] = {robot.name: [] for robot in robots}
    for task in mission.tasks:
        record = records[task.id]
        if record.robot not in done or not task.allows(record.robot):
            fault = "is given to a robot that may not do it"
        elif record.release != task.release or record.start < task.release - SLACK:
            fault = f"starts at {record.start:g}, and its release is {task.release:g}"
        else:
            fault = judge.fault_of_task(task, record)
            done[record.robot].append((task, record))
        if fault:
            yield Violation("tasks", f"{task.id} {fault}", record.robot)
    for name, own in done.items():
        for fault in _faults_of_order(own):
            yield Violation("tasks", fault, name)


def check_stays(mission: Mission, robots: Sequence[RobotPlan]) -> Iterator[Violation]:
    return _InSeconds(mission, robots).check_stays()


def _binds(stop: Stop) -> bool:
    return bool(stop.dwell) or stop.yaw is not None or stop.action is not None


def patrol_stops(mission: Mission) -> list[Stop]:
    """The patrol's points that a mere pass does not visit."""
    return [s for s in mission.stops if s.key == "points" and (s.robots or _binds(s))]


def steps_at_stop(
    mission: Mission, stop: Stop, robots: Sequence[RobotPlan], start: int
) -> set[int]:
    """In which steps of a lap a robot is at one of those, and stays for all its dwells there."""
    place, found = canonical(mission, stop.at), set[int]()
    here = [each for each in patrol_stops(mission) if canonical(mission, each.at) == place]
    for robot in (robot for robot in robots if stop.allows(robot.name)):
        dwell = 0 if mission.physical else sum(s.dwell for s in here if s.allows(robot.name))
        there = [canonical(mission, step) == place for step in robot.steps[start:-1]]
        for present, stand in groupby(range(2 * len(there)), (there * 2).__getitem__):
            if present and (len(steps := list(stand)) > dwell or all(there)):
                found.update(start + step % len(there) for step in steps)
    return found


def seconds_at_stop(
    mission: Mission, stop: Stop, laps: Sequence[Sequence[Waypoint]]
) -> list[tuple[float, float]]:
    """From when to when robots are at one of those, on the visits on which they make it."""
    place, spans = position(mission, stop.at), []
    for lap in laps:
        for index, point in enumerate(lap[1:], 1):
            if point.stop == stop.name and abs(complex(point.x, point.y) - place) <= TOLERANCE:
                spans.append((_last_there(lap[index::-1]).t, _last_there(lap[index:]).t))
                if spans[-1][1] == lap[-1].t:  # it stands on into the next lap
                    spans.append((lap[0].t, _last_there(lap).t))
    return spans


def _last_there(points: Sequence[Waypoint]) -> Waypoint:
    """The last one before any that is not where the first is."""
    return list(next(groupby(points, lambda point: (point.x, point.y, point.level)))[1])[-1]


def _faults_of_order(tasks: Sequence[tuple[Task, TaskPlan]]) -> Iterator[str]:
    """For one robot's tasks, in the mission's order."""
    for (one, ours), (other, theirs) in combinations(tasks, 2):
        leads, follows = ours.finish <= theirs.start + SLACK, theirs.finish <= ours.start + SLACK
        if not (leads or follows):
            yield f"{one.id} and {other.id} are under way at once"
        elif not leads and (one.begun or _outranks(one, other)):
            yield f"{other.id} is begun before {one.id}, which comes first"
        elif not follows and not one.begun and (other.begun or _outranks(other, one)):
            yield f"{one.id} is begun before {other.id}, which comes first"


def _outranks(task: Task, other: Task) -> bool:
    return not other.begun and task.priority > other.priority and task.release <= other.release


class _InSeconds:
    """A waypoint names the stop that it ends, and carries what binds an executor there."""

    def __init__(self, mission: Mission, robots: Sequence[RobotPlan]) -> None:
        self._mission, self._robots = mission, robots
        self._named: dict[tuple[str | None, str | None], list[tuple[RobotPlan, int]]] = {}
        for robot in robots:
            for index, point in enumerate(robot.trajectory):
                if point.stop is not None or point.task is not None:
                    key = point.task, point.stop if point.task is None else None
                    self._named.setdefault(key, []).append((robot, index))

    def check_stays(self) -> Iterator[Violation]:
        """The stamps leave time for what each waypoint asks."""
        for robot in self._robots:
            for index, point in enumerate(robot.trajectory):
                if {point.dwell, point.not_before, point.action, point.charge_to} == {None}:
                    continue
                if (before := _standing_since(robot, index)) is None:
                    detail = "asks for a stay, but the robot does not stand"
                elif max(before.t, point.not_before or 0) + (point.dwell or 0) > point.t + SLACK:
                    detail = "is due before its stay can be over"
                else:
                    continue
                yield Violation("stop", detail, robot.name, waypoint=index)

    def fault_of_stop(self, stop: Stop) -> str:
        named, fault = self._named.get((None, stop.name), []), "is named by no waypoint"
        if stop.key == "points":  # every visit that counts for its idleness must be a true one
            here = [(r, k) for r, k in named if self._is_at(stop, r.trajectory[k])]
            faults = [self._fault(stop, r, k, True) for r, k in here if k > (r.lap_waypoint or 0)]
            return max(faults, default="is not made in the lap")
        for robot, index in named:
            if not (fault := self._fault(stop, robot, index, False)):
                named.remove((robot, index))
                break
        return fault

    def fault_of_task(self, task: Task, record: TaskPlan) -> str:
        named = self._named.get((task.id, None), [])
        made = [(robot.name, robot.trajectory[index].stop) for robot, index in named]
        if made != [(record.robot, stop.name) for stop in task.stops]:
            return "does not have its stops made once each, in order, by its robot"
        for stop, (robot, index) in zip(task.stops, named, strict=True):
            if fault := self._fault(stop, robot, index, False):
                return f"has {stop.name}, which {fault}"
        (robot, first), (_, last) = named[0], named[-1]
        points = robot.trajectory
        if (points[first].not_before or 0) < task.release - SLACK:
            return "has no not_before to hold it until its release"
        start, finish = (_standing_since(robot, first) or points[first]).t, points[last].t
        if max(abs(start - record.start), abs(finish - record.finish)) > SLACK:
            return f"takes from {start:g} to {finish:g} s, which is not what the plan says"
        return ""

    def _is_at(self, stop: Stop, point: Waypoint) -> bool:
        graph, level = self._mission.map, None
        if isinstance(graph, Graph) and graph.levels:
            level = graph.levels.name_at(graph.vertex_at(stop.at))
        gap = abs(complex(point.x, point.y) - position(self._mission, stop.at))
        return gap <= TOLERANCE and point.level == level

    def _fault(self, stop: Stop, robot: RobotPlan, index: int, repeats: bool) -> str:
        point, before = robot.trajectory[index], _standing_since(robot, index)
        if not self._is_at(stop, point):
            return f"is made elsewhere by {robot.name}"
        if not stop.allows(robot.name):
            return f"is made by {robot.name}, which may not"
        if robot.lap_waypoint is not None and index > robot.lap_waypoint and not repeats:
            return "is not made in the lead-in"
        if _binds(stop) and before is None:
            return "is passed without standing"
        if (point.dwell or 0) < stop.dwell - SLACK or point.action != stop.action:
            return "lacks its dwell or its action"
        facing = (before or point).yaw, point.yaw
        if stop.yaw is not None and any(
            turn_between(y, stop.yaw) > ANGLE_TOLERANCE for y in facing
        ):
            return f"is not made facing {stop.yaw:g}"
        return ""


def _standing_since(robot: RobotPlan, index: int) -> Waypoint | None:
    """The waypoint before, if the robot is at rest between the two."""
    before, point = robot.trajectory[index - 1], robot.trajectory[index]
    gap = abs(complex(point.x - before.x, point.y - before.y))
    still = gap <= TOLERANCE and before.level == point.level and not (before.v or point.v)
    return before if index and still else None


class _InSteps:
    """A stop is made by standing on it for its dwell. A plan lists those steps, at its end too."""

    def __init__(self, mission: Mission, plan: Plan, robots: Sequence[RobotPlan]) -> None:
        self._mission = mission
        self._walks: dict[str, list[Place]] = {}
        self._stands: dict[Place, list[tuple[str, int]]] = {}  # who, and for how many steps
        for robot in robots if mission.tasks or any(s.stands for s in mission.stops) else ():
            walk = [canonical(mission, place) for place in robot.steps]
            self._walks[robot.name] = walk = (
                walk if plan.lap_start is None else walk[: plan.lap_start + 1]
            )
            for place, steps in groupby(walk):
                self._stands.setdefault(place, []).append((robot.name, len(list(steps)) - 1))

    def check_stays(self) -> Iterator[Violation]:
        """Stops on one place are made one after the other."""
        needed = Counter[Place]()
        for _, stop in self._mission.every_stop():
            if stop.dwell and stop.key != "points":
                needed[canonical(self._mission, stop.at)] += int(stop.dwell)
        for place, dwell in needed.items():
            if (stood := sum(steps for _, steps in self._stands.get(place, ()))) < dwell:
                detail = f"robots stand on {describe_place(place)} for {stood} steps, not {dwell}"
                yield Violation("stop", detail)

    def fault_of_stop(self, stop: Stop) -> str:
        if stop.key == "points":
            return ""  # the rules about a lap count only the visits that make it
        stands = self._stands.get(canonical(self._mission, stop.at), ())
        made = any(stop.allows(name) and steps >= stop.dwell for name, steps in stands)
        return "" if made else "has no robot that may make it stand there for its dwell"

    def fault_of_task(self, task: Task, record: TaskPlan) -> str:
        walk, step = self._walks[record.robot], int(record.start)

        def makes(stop: Stop, begin: float) -> bool:
            wanted = [canonical(self._mission, stop.at)] * (int(stop.dwell) + 1)
            return begin % 1 == 0 and walk[int(begin) : int(begin) + len(wanted)] == wanted

        first, last = task.stops[0], task.stops[-1]
        if not makes(first, record.start) or not makes(last, record.finish - last.dwell):
            return "does not start and finish when the plan says"
        for stop in task.stops:
            while step <= record.finish and not makes(stop, step):
                step += 1
            if (step := step + int(stop.dwell)) > record.finish:
                return f"does not have {stop.name} made in its turn"
        return ""
