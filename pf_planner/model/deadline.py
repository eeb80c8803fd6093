"""The wall-clock limit of one run, which another thread may also cut short."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import TypeVar

T = TypeVar("T")
POLL_SECONDS = 0.05
PATIENCE, LEAST_PATIENCE = 30, 300.0  # times the time limit, and seconds


class OutOfTime(Exception):
    """The time limit passed, or the run was cancelled."""


class Deadline:
    def __init__(self, seconds: float, proving: bool = True) -> None:
        self.proving = proving  # if not, the run ends with its budgets of work and seeks no proof
        self._end = time.monotonic() + seconds
        self._reserved = 0.0
        self.cancelled = False
        self.hit = False  # whether the clock has cut any work short

    @classmethod
    def by_work(cls, time_limit: float) -> "Deadline":
        """For a run whose answer must not depend on the machine. The clock only ends a hang."""
        return cls(max(PATIENCE * time_limit, LEAST_PATIENCE), proving=False)

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def cancel(self) -> None:
        self.cancelled = True

    def reserve(self, seconds: float) -> None:
        """End this much sooner, to leave time for work that comes after and cannot be cut."""
        self._end -= seconds

    def reserve_at_least(self, seconds: float) -> None:
        """As `reserve`, but asking again for the same work, as in wider circles, adds nothing."""
        self.reserve(max(seconds - self._reserved, 0.0))
        self._reserved = max(self._reserved, seconds)

    @contextmanager
    def shortened(self, seconds: float) -> Iterator[Callable[[], None]]:
        """End this much sooner, until the block ends or calls the function that it is given."""
        with ExitStack() as stack:
            self.reserve(seconds)
            stack.callback(self.reserve, -seconds)
            yield stack.close

    def extended(self, seconds: float) -> "Deadline":
        return Deadline(0 if self.cancelled else self._end + seconds - time.monotonic())

    def passed(self, grace_seconds: float = 0.0) -> bool:
        over = self.cancelled or time.monotonic() > self._end + grace_seconds
        self.hit = self.hit or over
        return over

    def check(self) -> None:
        if self.passed():
            raise OutOfTime

    def wait_for(self, work: Callable[[], T]) -> T:
        """Run work that cannot be interrupted on a side thread, and stop waiting in time."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        while not wait([future], POLL_SECONDS).done:
            self.check()
        return future.result()
