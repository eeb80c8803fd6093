"""Solves on a thread of its own, so that the node keeps answering."""

import logging
import queue
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field

from visualization_msgs.msg import MarkerArray

from pf_planner.model.deadline import Deadline
from pf_planner.model.errors import InputError
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import run_mission
from pf_planner.ros.markers import plan_markers


@dataclass(eq=False)
class Computation:
    mission: Mission
    frame: str
    deadline: Deadline
    progress: dict[str, int | None] = field(default_factory=dict)
    plan: Plan | None = None  # set last, when all else is
    markers: MarkerArray | None = None


class Background:
    """Runs one job at a time. A new job cancels the one before, which then gives no result."""

    def __init__(self, finished: Callable[[], None]) -> None:
        self.job: Computation | None = None
        self._finished = finished
        self._queue: queue.Queue[Computation | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def solve(self, mission: Mission | None, frame: str = "") -> None:
        if self.job is not None:
            self.job.deadline.cancel()
        self.job = Computation(mission, frame, Deadline(mission.time_limit)) if mission else None
        if self.job is not None:
            self._queue.put(self.job)

    def close(self) -> None:
        self.solve(None)
        self._queue.put(None)
        self._thread.join(timeout=0.5)

    def _work(self) -> None:
        while (job := self._queue.get()) is not None:
            if not job.deadline.cancelled:
                job.plan = _solve(job)
            if not job.deadline.cancelled:
                self._finished()


def _solve(job: Computation) -> Plan:
    try:
        outcome = run_mission(
            job.mission,
            job.deadline,
            lambda best, bound: job.progress.update(best=best, lower_bound=bound),
        )
    except InputError as error:
        return Plan("invalid", str(error))
    except Exception as error:  # a fault of ours must not cost the fleet its planner
        traceback.print_exc()
        return Plan("unknown", f"Internal error, please report it: {error!r}.")
    try:
        if not job.deadline.cancelled:
            job.markers = plan_markers(job.mission, outcome, job.frame)
    except Exception as error:  # nor may a fault in drawing cost it a plan
        logging.getLogger("pf_planner").warning(f"the plan could not be drawn: {error!r}")
    return outcome.plan
