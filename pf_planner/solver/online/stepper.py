"""Each next step of point robots whose calls keep changing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from random import Random

from pf_planner.model.problem import Problem
from pf_planner.solver.distances import FAR
from pf_planner.solver.online.rescue import Rescue
from pf_planner.solver.online.traffic import Replay, Traffic
from pf_planner.solver.online.window import STEPS, Route, Window
from pf_planner.solver.online.window import Call as Call

STUCK_STEPS = 2  # with no gain in sight, after which a rescue is tried
FEW_STATES, MANY_STATES = 300, 30_000  # of a rescue: at first, and before a call is given up
DETOUR = 3  # times the distance to its call that a robot may spend, beyond a few horizons


@dataclass(frozen=True)
class Aim:
    calls: Sequence[Call] = ()
    weight: float = 1.0  # what a step of delay costs
    binding: bool = False  # the first call must be reached; otherwise it is only preferred
    dwelling: bool = False  # the robot stays at its first call in this step


@dataclass
class _Effort:
    """What a robot has spent since it last made a call."""

    steps: int = 0
    farthest: int = 0
    stuck: int = 0


class Stepper:
    def __init__(self, problem: Problem) -> None:
        self.places = [agent.start for agent in problem.agents]
        self.rescued: int | None = None  # while this robot is, its first call must not change
        self.rescues = 0
        self.hopeless: list[int] = []  # robots for which the last step found no way to their calls
        self.problem, self._traffic = problem, Traffic(problem)
        self._window = Window(self._traffic, self.places, Random(problem.seed))
        self._parked = {r for r, agent in enumerate(problem.agents) if agent.max_steps == 0}
        self._efforts = [_Effort() for _ in self.places]
        self._replay = Replay(self._traffic, ())

    @property
    def replaying(self) -> bool:
        return bool(self._replay.moves)

    def follow(self, walks: Sequence[Sequence[int]]) -> None:
        """Make these moves from now on, whatever the aims."""
        self._replay = Replay.of_walks(self._traffic, walks)
        self._window.reset(self.places)

    def made_call(self, robot: int) -> None:
        self._efforts[robot] = _Effort()
        self.rescued = None if robot == self.rescued else self.rescued

    def step(self, aims: Sequence[Aim], held: Collection[int]) -> None:
        """Move on by a step, in which the `held` robots turn out not to move."""
        window, replay, metrics = self._window, self._replay, self._traffic.metrics
        dwelling = {robot for robot, aim in enumerate(aims) if aim.dwelling}
        routes = [Route(m, aim.calls, aim.weight) for m, aim in zip(metrics, aims, strict=True)]
        if any(aim.calls for aim in aims):
            window.improve(routes, self._parked | replay.moves.keys(), replay.needed)
        planned = [walk[1] for walk in window.walks]
        wanted = [replay.wanted(r) if r in replay.moves else v for r, v in enumerate(planned)]
        for robot in (still := {*held, *dwelling}):
            wanted[robot] = self.places[robot]
        self.places = self._traffic.safe_part(self.places, wanted)
        self.hopeless = []
        if self.replaying:
            replay.advance(self.places, still)
            window.reset(self.places)
            return
        late = self._account(aims, still)
        if self._rescue(aims, late, dwelling) or self.places != planned:
            window.reset(self.places)
        else:
            window.advance()

    def _account(self, aims: Sequence[Aim], still: Collection[int]) -> list[int]:
        """The robots that need a rescue, longest under way first."""
        late = []
        for robot, (aim, effort) in enumerate(zip(aims, self._efforts, strict=True)):
            if aim.binding and robot not in still:
                far = self._traffic.metrics[robot].to_vertex(aim.calls[0].vertex)
                effort.steps += 1
                effort.farthest = max(effort.farthest, far.item(self.places[robot]) % FAR)
                effort.stuck = 0 if self._window.gains(robot) else effort.stuck + 1
                # Ever more seldom, as it may just be waiting for another robot's stay to end.
                stuck = effort.stuck >= STUCK_STEPS and effort.stuck.bit_count() == 1
                if far[self.places[robot]] and (stuck or self._overdue(robot)):
                    late.append(robot)
        return sorted(late, key=lambda robot: -self._efforts[robot].steps)

    def _overdue(self, robot: int) -> bool:
        effort = self._efforts[robot]
        return effort.steps > DETOUR * (effort.farthest + STEPS)

    def _rescue(self, aims: Sequence[Aim], late: list[int], dwelling: set[int]) -> bool:
        """Begin the first rescue that is found. If need be, it waits for stays to end."""
        for robot in late:
            goal, overdue = aims[robot].calls[0].vertex, self._overdue(robot)
            moves = Rescue(self._traffic, robot, goal, self._parked | dwelling).moves(
                self.places, FEW_STATES
            )
            if moves is None and overdue:
                rescue = Rescue(self._traffic, robot, goal, self._parked)
                moves = rescue.moves(self.places, MANY_STATES)
            if moves is not None:
                self._replay, self.rescued = Replay(self._traffic, moves), robot
                self.rescues += 1
                return True
            if overdue:
                self.hopeless.append(robot)
                self.made_call(robot)
        return False
