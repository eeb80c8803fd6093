"""A whole fleet of point robots, run a step at a time. It learns of each task at its release."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from random import Random

from pf_planner.fleet.points.steps import StepFleet
from pf_planner.fleet.tasks.ledger import MOST_OPEN
from pf_planner.model.errors import InputError, listing, require_range, within
from pf_planner.model.mission import Mission, Place
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.sim.simulator import MOST_DELAY
from pf_planner.sim.trace import Outcomes, needs_one_plan

MOST_PLACES = 20_000_000  # in a trace: robots times steps


def simulate_steps(mission: Mission, delay: float = 0.0, seed: int = 0) -> Plan:
    """The trace of what was driven. In each step, each robot is held up with chance `delay`."""
    require_range("delay", delay, 0, MOST_DELAY)
    latest = max((t.release + sum(s.dwell for s in t.stops) for t in mission.tasks), default=0)
    if latest * len(mission.robots) > MOST_PLACES:
        with within(mission.source):
            raise InputError(f"tasks: a trace of {latest:,.0f} steps is too long to write")
    fleet, outcomes, hold_ups = StepFleet(mission), Outcomes(mission), _held(mission, delay, seed)
    at_once = not mission.tasks or needs_one_plan(mission)
    plan = fleet.follow(mission) if at_once else fleet.share_out()
    coming = deque(() if at_once else sorted(mission.tasks, key=lambda task: task.release))
    history = [fleet.places]
    while plan is None or plan.solved:
        while coming and coming[0].release <= fleet.now and len(fleet.ledger.open) < MOST_OPEN:
            task = coming.popleft()
            fleet.ledger.add(task, 0)
        fleet.work()
        outcomes.hear(fleet.ledger.take_events())
        fleet.ledger.take_changes()
        if coming or fleet.busy:
            fleet.step(next(hold_ups))
            history.append(fleet.places)
        elif (home := fleet.go_home()) is None:
            break
        else:
            plan = home
    if plan is not None and not plan.solved and not fleet.now:
        return plan
    faults = [f"No robot found a way to {listing(fleet.missed)}."] if fleet.missed else []
    if plan is not None and not plan.solved:
        faults.append(f"The robots cannot all reach their goals. {plan.message}")
    return _trace(mission, fleet, outcomes, history, faults, plan if at_once else None)


def _held(mission: Mission, delay: float, seed: int) -> Iterator[set[int]]:
    chance = Random(seed).random
    return ({r for r in range(len(mission.robots)) if chance() < delay} for _ in count())


def _trace(
    mission: Mission,
    fleet: StepFleet,
    outcomes: Outcomes,
    history: Sequence[Sequence[Place]],
    faults: list[str],
    followed: Plan | None,
) -> Plan:
    walks = dict(
        zip([robot.name for robot in mission.robots], zip(*history, strict=True), strict=True)
    )
    robots = tuple(RobotPlan(name, walk) for name, walk in walks.items())
    ends = dict.fromkeys(walks, 0)
    for task in outcomes.done:
        ends[task.robot] = max(ends[task.robot], int(task.finish))
    costs = [max(robot.cost, ends[robot.name]) for robot in robots]
    robots = tuple(replace(r, steps=r.steps[: c + 1]) for r, c in zip(robots, costs, strict=True))
    stats = {
        "engine": mission.engine,
        "clingo_calls": fleet.clingo_calls,
        "plan_by": followed.stats.get("plan_by") if followed else "search",
        "rescues": fleet.stepper.rescues,
    }
    trace = Plan(
        "feasible", "", mission.objective, max(costs), sum(costs), robots=robots, stats=stats
    )
    return outcomes.written_into(trace, f"{fleet.now} steps", faults)
