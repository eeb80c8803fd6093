"""The wall-clock limit of one run, which another thread may also cut short."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
POLL_SECONDS = 0.05


class OutOfTime(Exception):
    """The time limit passed, or the run was cancelled."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self.cancelled = False
        self.hit = False  # whether the clock has cut any work short

    def cancel(self) -> None:
        self.cancelled = True

    def reserve(self, seconds: float) -> None:
        """End this much sooner, to leave time for work that comes after and cannot be cut."""
        self._end -= seconds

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
