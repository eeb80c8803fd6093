"""Talks to a clingo worker, and kills it when time runs out."""

import atexit
import json
import os
import queue
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_planner.model.deadline import POLL_SECONDS, Deadline

# Not multiprocessing: that would import the user's script again, or fork a threaded process.
_BOOT = (
    "import runpy, sys; sys.path[:] = sys.argv[2:]; runpy.run_path(sys.argv[1], None, '__main__')"
)


class SolverFailed(Exception):
    """clingo died or refused a program."""


@dataclass(frozen=True)
class Answer:
    satisfiable: bool | None  # None if the conflict limit came first
    exhausted: bool  # the search ended, so the model is the best
    model: str
    core: list[str]  # assumptions that cannot hold together


def atoms(model: str, name: str) -> list[list[str]]:
    """The arguments of a model's atoms with this name. They must not be nested."""
    return [found.split(",") for found in re.findall(rf"\b{name}\(([^)]*)\)", model)]


class _Worker:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, str(Path(__file__).with_name("worker.py")), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the parent, which then ends this
        )
        self.replies: queue.Queue[bytes] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, request: dict[str, Any]) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # a dead worker shows as the end of its replies
            self.process.stdin.write(json.dumps(request).encode() + b"\n")
            self.process.stdin.flush()

    def kill(self) -> None:
        assert self.process.stdin is not None
        self.process.kill()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    self.replies.put(line)
        self.replies.put(b"")


_idle: list[_Worker] = []  # one is kept, as starting Python costs more than most solves


@atexit.register
def end_idle_workers() -> None:
    while _idle:
        if (worker := _idle.pop()).owner == os.getpid():
            worker.kill()


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while True:
            worker = _idle.pop()
            if worker.owner == os.getpid():
                if worker.process.poll() is None:
                    return worker
                worker.kill()
    return _Worker()


class Session:
    """One ground program at a time. Use it in a `with` block."""

    def __init__(self, deadline: Deadline, seed: int = 0) -> None:
        self.calls = 0
        self._deadline, self._seed = deadline, seed
        self._worker: _Worker | None = None

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        worker, self._worker = self._worker, None
        if worker is not None and _idle:
            worker.kill()
        elif worker is not None:
            worker.send({})  # frees the program
            _idle.append(worker)

    def ground(self, program: str, options: Sequence[str] = ()) -> None:
        self._ask({"program": program, "options": [f"--seed={self._seed}", *options]})

    def solve(
        self,
        assume: Sequence[str] = (),
        optimise: bool = False,
        conflicts: int | None = None,
        on_model: Callable[[str], None] | None = None,
    ) -> Answer:
        """Solve under assumptions such as "polish" or "not relaxed(2)"."""
        self.calls += 1
        request = {"assume": list(assume), "optimise": optimise, "conflicts": conflicts}
        reply = self._ask(request, on_model)
        return Answer(reply["satisfiable"], reply["exhausted"], reply["model"], reply["core"])

    def solve_small(
        self, program: str, options: Sequence[str], conflicts: int, optimise: bool = False
    ) -> Answer:
        """Ground and solve in this process, which saves the round trips to the worker.

        Nothing can stop it, so the program must be small by construction and hold no user's rule.
        """
        import clingo  # most runs of engine auto never need it

        self._deadline.check()
        self.calls += 1
        mode = ["--models=0"] if optimise else ["--models=1", "--opt-mode=ignore"]
        limits = [f"--solve-limit={conflicts}", *mode]
        control = clingo.Control(["--warn=none", f"--seed={self._seed}", *limits, *options])
        control.add("base", [], program)
        control.ground([("base", [])])
        models = [""]
        result = control.solve(on_model=lambda model: models.append(str(model)))
        return Answer(result.satisfiable, result.exhausted, models[-1], [])

    def shrink(self, core: Sequence[str], conflicts: int = 5000, tries: int = 80) -> list[str]:
        """A subset of `core` that still cannot hold, and minimal unless a limit is met."""
        needed, rest, chunk = list[str](), list(core), max(len(core) // 2, 1)
        for _ in range(tries):
            if not rest:
                break
            answer = self.solve(needed + rest[chunk:], conflicts=conflicts)
            if answer.satisfiable is False:
                rest = [name for name in rest[chunk:] if name in answer.core]
            elif chunk > 1:
                chunk //= 2
            else:
                needed.append(rest.pop(0))
            chunk = max(min(chunk, len(rest) // 2), 1)
        return needed + rest

    def _ask(
        self, request: dict[str, Any], on_model: Callable[[str], None] | None = None
    ) -> dict[str, Any]:
        self._deadline.check()
        worker = self._worker = self._worker or _take_worker()
        model = ""
        try:
            worker.send(request)
            while True:
                try:
                    line = worker.replies.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    self._deadline.check()
                    continue
                reply = json.loads(line) if line else {"error": "its process ended"}
                if "error" in reply:
                    raise SolverFailed(f"clingo failed: {reply['error']}")
                if "done" in reply:
                    return {**reply, "model": model}
                model = reply["model"]
                if on_model:
                    on_model(model)
                self._deadline.check()
        except BaseException:
            self._worker = None
            worker.kill()
            raise
