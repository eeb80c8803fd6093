"""Solves on a thread of its own, so that the node keeps answering."""

import queue
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field

from pf_planner.model.deadline import Deadline
from pf_planner.model.errors import InputError
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import Outcome, run_mission


@dataclass(eq=False)
class Computation:
    mission: Mission
    deadline: Deadline
    progress: dict[str, int | None] = field(default_factory=dict)
    outcome: Outcome | None = None


class Background:
    """Runs one job at a time. A new job cancels the one before, which then gives no result."""

    def __init__(self, finished: Callable[[], None]) -> None:
        self.job: Computation | None = None
        self._finished = finished
        self._queue: queue.Queue[Computation | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def solve(self, mission: Mission | None) -> None:
        if self.job is not None:
            self.job.deadline.cancel()
        self.job = Computation(mission, Deadline(mission.time_limit)) if mission else None
        if self.job is not None:
            self._queue.put(self.job)

    def close(self) -> None:
        self.solve(None)
        self._queue.put(None)
        self._thread.join(timeout=0.5)

    def _work(self) -> None:
        while (job := self._queue.get()) is not None:
            if not job.deadline.cancelled:
                job.outcome = _solve(job)
            if not job.deadline.cancelled:
                self._finished()


def _solve(job: Computation) -> Outcome:
    try:
        return run_mission(
            job.mission,
            job.deadline,
            lambda best, bound: job.progress.update(best=best, lower_bound=bound),
        )
    except InputError as error:
        return Outcome(Plan("invalid", str(error)))
    except Exception as error:  # a fault of ours must not cost the fleet its planner
        traceback.print_exc()
        return Outcome(Plan("unknown", f"Internal error, please report it: {error!r}."))
