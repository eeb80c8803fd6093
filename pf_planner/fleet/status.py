"""The dispatcher's states, and what it tells people in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from pf_planner.fleet.robots import Robots
from pf_planner.fleet.world import World
from pf_planner.model.errors import listing
from pf_planner.model.plan import Plan


class State(Enum):
    IDLE = auto()  # there is no mission
    STOPPING = auto()  # one is accepted; it waits for the robots to come to rest
    CUTTING = auto()  # or they drive on, and it waits for the executors to confirm a cut
    SOLVING = auto()
    ACTIVE = auto()  # the fleet has a plan that is safe to drive
    NO_PLAN = auto()  # the mission has none; the fleet stands until ~/replan or the next request


@dataclass(frozen=True)
class Status:
    activity: str  # as /diagnostics has it: idle, waiting or solving
    ok: bool
    message: str
    last_plan: Plan | None


def describe(
    state: State,
    awaited: Sequence[str],
    source: str,
    last: Plan | None,
    stuck: bool,
    world: World,
    robots: Robots,
) -> Status:
    if not awaited and state is not State.SOLVING:
        # What the next mission would wait for. After one that brought its own map and starts,
        # only faults are news.
        missing = world.missing(True, robots.names)
        awaited = [str(each) for each in missing if last is None or each.fault]
    if awaited:
        activity, ok, message = "waiting", False, f"waiting for {listing(awaited)}"
    elif state is State.SOLVING:
        activity, ok, message = "solving", True, f"solving {source}"
    elif last is not None:
        ok = (last.solved and not stuck) or (state is State.IDLE and last.status != "invalid")
        activity, message = "idle", f"{last.status}: {last.message}"
    else:
        activity, ok, message = "idle", True, "ready; waiting for a mission"
    doubts = robots.doubts()
    return Status(activity, ok and not doubts, " ".join([message, *doubts]), last)
