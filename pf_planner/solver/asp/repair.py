"""Mends a timeline with clingo (encodings/repair.lp), around one fault at a time."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from heapq import heapify, heappop, heappush
from itertools import chain, repeat

import numpy as np

from pf_planner.model.arrays import Bools, Ints
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import Answer, atoms
from pf_planner.solver.asp.windows import Window
from pf_planner.solver.mapf.timeline import Fault, Timeline, collide
from pf_planner.solver.run import Run


@dataclass(frozen=True)
class Scope:
    """How much of the timeline clingo may change. All but `robots` are steps."""

    before: int  # the fault
    after: int  # the fault: how far each robot must get along its old walk
    delay: int
    width: int  # to either side of the old walk
    robots: int


# Tried in turn, the cheapest first. Two robots pass on open floor in the first. In a long corridor
# one waits for the other, which is far easier for clingo than moving both.
SCOPES = (
    Scope(3, 2, 3, 1, robots=2),
    Scope(4, 3, 6, 2, robots=3),
    Scope(8, 5, 12, 2, robots=1),
    Scope(16, 6, 28, 2, robots=1),
    Scope(8, 5, 12, 2, robots=4),
    Scope(36, 10, 66, 2, robots=1),
    Scope(14, 10, 24, 3, robots=2),
    Scope(80, 20, 150, 2, robots=1),
    Scope(14, 10, 24, 4, robots=5),
)
MOST_STATES = 40_000  # times robots, in one program; it then takes seconds
SMALL_STATES = 3000  # up to here a program is ground in this process, in a few tenths of a second
STATES_PER_EFFORT = 20_000  # in all programs; twice what fits in time, as there is no plan yet
CONFLICTS = 500  # for one program; more gain a step only now and then
CRITICAL_WEIGHT = 4  # of a delay that may lengthen the whole plan, against any other
OPTIONS = ("--heuristic=Domain",)


class Repair:
    """`keeps_out(robot, step, delay)` gives areas that a changed walk must keep off."""

    def __init__(
        self,
        run: Run,
        timeline: Timeline,
        keeps_out: Callable[[int, int, int], list[Bools]] | None = None,
    ) -> None:
        self._run, self._timeline, self._keeps_out = run, timeline, keeps_out
        self._states_left = STATES_PER_EFFORT * max(run.effort, 1)

    def mend(
        self,
        fault: Fault,
        rules: Callable[[Sequence[int], int, int], str] | None = None,
        scopes: Sequence[Scope] = SCOPES,
    ) -> bool:
        """Make the steps around a fault free of collisions. False if no scope allows that.

        `rules(robots, first, last)` is a further program that the new moves must satisfy.
        """
        constraints = self._run.problem.constraints
        if constraints.no_cycles or constraints.disjoint_paths:  # these bind whole walks
            return False
        for scope in scopes:
            first = max(fault.step - scope.before, self._timeline.fixed_steps)
            last = fault.step + scope.after + scope.delay
            for robots in self._groups(fault, scope):
                windows = [self._window(robot, first, last, scope) for robot in robots]
                states = sum(window.states(last) for window in windows)
                if states * len(robots) > MOST_STATES or states > self._states_left:
                    continue
                self._states_left -= states
                text = self._program(robots, windows, first, last, scope.delay)
                if rules is not None:
                    text += rules(robots, first, last)
                answer = self._solve(text, states, rules is None)
                if answer.satisfiable:
                    self._apply(answer.model, first, last)
                    return True
        return False

    def _solve(self, text: str, states: int, trusted: bool) -> Answer:
        clingo, conflicts = self._run.clingo, CONFLICTS
        if trusted and states <= SMALL_STATES:
            return clingo.solve_small(text, OPTIONS, conflicts, optimise=True)
        clingo.ground(text, OPTIONS)
        return clingo.solve(optimise=True, conflicts=conflicts)

    def _apply(self, model: str, first: int, last: int) -> None:
        moves = sorted((int(t), int(r), int(v)) for r, v, t in atoms(model, "to"))
        for robot, late in ((int(r), int(d)) for r, d in atoms(model, "late")):
            part = self._timeline.stretch(robot, first, first)
            part += [vertex for _, r, vertex in moves if r == robot]
            self._timeline.splice(robot, first, last - late, part)

    def _groups(self, fault: Fault, scope: Scope) -> list[list[int]]:
        """Those at fault one by one, the least critical first; or all, with the nearest others."""
        run, timeline = self._run, self._timeline
        agents = run.problem.agents
        robots = [robot for robot in fault.robots if agents[robot].max_steps != 0]
        if scope.robots == 1:
            return [[robot] for robot in sorted(robots, key=lambda r: len(timeline.walks[r]))]
        if 0 < len(robots) < scope.robots and scope.robots > 2:
            table = timeline.table(max(fault.step - scope.before, 0), fault.step + scope.after)
            place = timeline.stretch(robots[0], fault.step, fault.step)[0]
            steps = run.distances.of(agents[robots[0]]).from_vertex(place)[table].min(axis=0)
            near = [r for r in np.argsort(steps, kind="stable").tolist() if steps[r] <= scope.after]
            near = [r for r in near if r not in robots and agents[r].max_steps != 0]
            robots += near[: scope.robots - len(robots)]
        return [robots] if robots else []

    def _window(self, robot: int, first: int, last: int, scope: Scope) -> Window:
        """The vertices near the old walk, while the robot can still get back to it in time."""
        metric = self._run.distances.of(self._run.problem.agents[robot])
        old = self._timeline.stretch(robot, first, last)
        near = set(old)
        for _ in range(scope.width):
            near.update([v for u in near for v in metric.onward[u]])
        earliest = _spread({old[0]: first}, metric.onward, near)
        ends = {v: -min(step + scope.delay, last) for step, v in enumerate(old, first)}
        if self._may_stay_aside(robot, last):
            ends = dict.fromkeys(near, -last)
        latest = _spread(ends, metric.inward, near)
        rows = [(v, step, -latest[v]) for v, step in earliest.items() if step <= -latest.get(v, 1)]
        if self._keeps_out is not None:
            closed = [self._keeps_out(robot, step, scope.delay) for step in range(first, last + 1)]
            rows = [
                (v, step, step)
                for v, begin, end in rows
                for step in range(begin, end + 1)
                if step == first or not any(area[v] for area in closed[step - first])
            ]
        return Window(np.array(sorted(rows)), last, None)

    def _may_stay_aside(self, robot: int, last: int) -> bool:
        timeline = self._timeline
        return timeline.ends_anywhere[robot] and len(timeline.walks[robot]) - 1 <= last

    def _program(
        self, robots: Sequence[int], windows: Sequence[Window], first: int, last: int, delay: int
    ) -> str:
        run, problem = self._run, self._run.problem
        names = [name for name in program.SWITCHES if getattr(problem.constraints, name)]
        parts = [f"span({first},{last}).", program.facts("enforce", [(name,) for name in names])]
        table = self._timeline.table(first, last)
        others = np.delete(np.arange(len(problem.agents)), robots)
        for robot, window in zip(robots, windows, strict=True):
            links = program.moves_among(run, robot, np.unique(window.rows[:, 0]))
            closed = [
                (robot, *links[link], first + 1 + row)
                for link, row in self._closed(robot, links, table, others)
            ]
            parts += [
                program.facts("window", [(robot, *row) for row in window.rows.tolist()]),
                program.facts("link", [(robot, *link) for link in links.tolist()]),
                program.facts("closed", closed),
                self._old_walk(robot, window, first, last, delay),
            ]
        if problem.conflicts is not None and len(robots) > 1:
            group = run.on(replace(problem, agents=tuple(problem.agents[r] for r in robots)))
            parts.append(program.clash_facts(group, problem.conflicts, windows))
            names.append("discs")
        return "\n".join([*parts, *map(program.encoding, ("repair", "walks", *names))])

    def _closed(self, robot: int, links: Ints, table: Ints, others: Ints) -> list[list[int]]:
        """Row numbers into `links` and `table`, of the moves that hit one of the others."""
        problem = self._run.problem
        if (conflicts := problem.conflicts) is None:
            near = np.isin(table[:, others], links).any(axis=0)
        else:
            xy = np.asarray(problem.graph.xy)
            low, high = xy[links[:, 0]].min(axis=0), xy[links[:, 0]].max(axis=0)
            points = xy[table[:, others]]
            outside = np.maximum(low - points, points - high).max(axis=2)
            near = (outside < conflicts.horizon).any(axis=0)
        found = [np.zeros((0, 2), int)]
        for other in others[near].tolist():
            moves = np.column_stack([table[:-1, other], table[1:, other]])
            if conflicts is None:
                found.append(np.argwhere(collide(problem, links[:, :1], links[:, 1:], *moves.T)))
            else:
                ours, theirs = problem.agents[robot].body, problem.agents[other].body
                found.append(np.column_stack(conflicts.between(ours, links, theirs, moves)))
        return list(np.unique(np.vstack(found), axis=0).tolist())

    def _marks(self, robot: int, first: int, last: int) -> list[tuple[int, int, bool, int]]:
        """Stops and steps of dwell: when, where, whether it is dwell, and the earliest step."""
        timeline, marks = self._timeline, []
        stays = chain(timeline.stays[robot], repeat(None))
        for (begin, end), stop, stay in zip(
            timeline.spans(robot), timeline.stops[robot], stays, strict=False
        ):
            marks.append((begin, stop, False, timeline.problem.steps_of(stay)[0]))
            marks += [
                (t, stop, True, 0) for t in range(max(begin, first) + 1, min(end, last + 1) + 1)
            ]
        return marks

    def _old_walk(self, robot: int, window: Window, first: int, last: int, delay: int) -> str:
        """Facts on where a robot comes from, what it does on the way, and where it goes on."""
        run, timeline = self._run, self._timeline
        old, cost = timeline.stretch(robot, first, last), len(timeline.walks[robot]) - 1
        marks = self._marks(robot, first, last)
        steps = [step for step, *_ in marks]
        done, due = bisect_right(steps, first), bisect_right(steps, last)
        exits = [
            (robot, late, old[-1 - late], bisect_right(steps, last - late) - done)
            for late in range(delay + 1)
        ]
        if self._may_stay_aside(robot, last) and due == len(marks):
            exits += [(robot, 0, v, due - done) for v in np.unique(window.rows[:, 0]).tolist()]
        critical = not run.adds_costs and cost + delay > timeline.makespan
        stops = list(enumerate(marks[done : due + 1], 1))
        parts = [
            f"free({robot}). on({robot},{old[0]},{first}).",
            f"body({robot},{run.problem.agents[robot].body}).",
            f"weight({robot},{CRITICAL_WEIGHT if critical else 1}).",
            program.facts("stop", [(robot, k, mark[1]) for k, mark in stops]),
            program.facts("tied", [(robot, k) for k, mark in stops if mark[2]]),
            program.facts("due", [(robot, k, mark[3]) for k, mark in stops if mark[3]]),
            program.facts("exit", exits),
            program.facts("goes_on", [(robot, d) for d in range(delay + 1) if last - d < cost]),
            program.facts("was", [(robot, v, step) for step, v in enumerate(old, first)]),
        ]
        if run.problem.constraints.no_waiting:  # a dwell under way goes on; others are its own
            parts.append(program.facts("dwells", [(robot, t) for t, _, tied, _ in marks if tied]))
        if cost <= last:
            parts.append(f"arrives({robot}).")
        if cost < first and run.problem.constraints.no_waiting:  # it may not set off again
            parts.append(f":- busy({robot},{first + 1}).")
        return "\n".join(parts)


def _spread(
    values: dict[int, int], neighbours: Mapping[int, list[int]], within: set[int]
) -> dict[int, int]:
    """For each vertex, the least of a given value plus the steps from there."""
    queue, found = [(value, vertex) for vertex, value in values.items()], dict[int, int]()
    heapify(queue)
    while queue:
        value, vertex = heappop(queue)
        if vertex not in found:
            found[vertex] = value
            for other in neighbours[vertex]:
                if other in within and other not in found:
                    heappush(queue, (value + 1, other))
    return found
