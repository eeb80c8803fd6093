"""Talks to a running planner. ROS is loaded only when a client is made."""

import json
import math
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from pf_planner.formats import outgoing
from pf_planner.formats.documents import read_document
from pf_planner.formats.task_messages import id_of
from pf_planner.model.errors import InputError, within

OPEN = ("queued", "started")
REPEAT_SECONDS = 2.0  # a message sent while DDS is still matching is lost, and repeats are harmless
MOST_EVENTS = 100_000  # that are kept unread
Json = dict[str, Any]


class Client:
    """A connection to the `planner_node` in a ROS namespace. Use it from one thread.

    It needs no `rclpy.init()`. `timeout` is how many seconds the planner has to answer, after
    which a method raises TimeoutError.
    """

    def __init__(self, namespace: str = "", timeout: float = 15.0) -> None:
        try:
            self._link = import_module("pf_planner.ros.link").Link(namespace)
        except ImportError as error:
            advice = "source a ROS 2 installation, or install pf_planner with its [ros] extra"
            raise ImportError(f"this needs ROS 2 ({error}); {advice}") from None
        self._timeout, self._state = timeout, Json()
        self._events: deque[Json] = deque(maxlen=MOST_EVENTS)
        self._watched: dict[str, Json | None] = {}  # the last heard of the tasks just sent

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def status(self) -> Json:
        """The planner's `~/state`: its mission, robots and tasks."""
        while self._receive(0):
            pass
        self._until(lambda: self._state and self._link.connected, self._timeout)
        return self._state

    def events(self, timeout: float | None = None) -> Iterator[Json]:
        """Each event since the client connected, once. It ends after `timeout` s with none."""
        while True:
            try:
                self._until(lambda: self._events, timeout)
            except TimeoutError:
                return
            yield self._events.popleft()

    def send(
        self,
        work: str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]],
        wait: bool = False,
        timeout: float | None = None,
    ) -> list[Json]:
        """Send a mission, `{add: [...]}` or `{cancel: [...]}`, or a file that holds one.

        Returns `{id, state, message}` for the mission or for each task: once the planner has
        answered, or with `wait` once all have ended, for which `timeout` gives the seconds.
        Raises InputError for what cannot be sent.
        """
        path = Path(work) if isinstance(work, str | os.PathLike) else None
        folder, name = (path.parent, path.stem) if path else (Path(), "sent")
        default_id = f"{name}-{uuid.uuid4().hex[:8]}"
        with within(path):
            document = read_document(path) if path else work
            if outgoing.is_tasks(document):
                found = self._send_tasks(outgoing.task_message(document, folder, default_id))
            else:
                message = outgoing.mission_message(document, folder, default_id)
                site = self.status()["site"]
                found = self._send_mission(outgoing.without_site(message, folder, site))
        if wait:
            self._until(lambda: all(each["state"] not in OPEN for each in found()), timeout)
        return found()

    def _send_tasks(self, message: Json) -> Callable[[], list[Json]]:
        self.status()
        added = [str(id_of(item)) for item in message["add"]]
        self._watched = watched = dict.fromkeys((*added, *message["cancel"]))
        self._note(self._state["tasks"])
        for name in set(message["cancel"]).difference(added):
            if watched[name] is None:
                raise InputError(f"cancel: the planner has no task {name}")

        def answered() -> bool:
            known = {name: each["state"] for name, each in watched.items() if each}
            return len(known) == len(watched) and all(
                known[name] not in OPEN for name in message["cancel"]
            )

        self._repeat("tasks", message, answered)
        return lambda: [each for each in watched.values() if each]

    def _send_mission(self, message: Json) -> Callable[[], list[Json]]:
        ended = [each for each in self._state["missions"] if each["state"] not in OPEN]
        latest: list[Json] = []

        def found() -> list[Json]:
            ours = [each for each in self._state["missions"] if each["id"] == message["id"]]
            new = [each for each in ours if each not in ended]
            latest[:] = new[-1:] or [_forgotten(each) for each in latest]
            return latest

        self._repeat("mission", message, found)
        return found

    def _repeat(self, topic: str, message: Json, answered: Callable[[], object]) -> None:
        text, due = json.dumps(message, default=_plain), 0.0

        def repeated() -> object:
            nonlocal due
            if not (done := answered()) and time.monotonic() >= due:
                self._link.publish(topic, text)
                due = time.monotonic() + REPEAT_SECONDS
            return done

        self._until(repeated, self._timeout)

    def _until(self, done: Callable[[], object], seconds: float | None) -> None:
        give_up = time.monotonic() + (math.inf if seconds is None else seconds)
        while not done():
            left = give_up - time.monotonic()
            if not self._receive(min(max(left, 0), 0.1)) and left > 0:
                continue
            if left <= 0 and not done():
                raise TimeoutError(self._silence(seconds or 0))

    def _silence(self, seconds: float) -> str:
        planner, domain = self._link.planner, os.environ.get("ROS_DOMAIN_ID", "0")
        if not (self._state and self._link.connected):
            return f"no planner answers as {planner} on ROS domain {domain}"
        return f"gave up after {seconds:g} s; the planner says: {self._state['message']}"

    def _receive(self, seconds: float) -> bool:
        if (heard := self._link.receive(seconds)) is None:
            return False
        kind, body = heard
        if kind == "state":
            self._state = body
            listed = {task["id"] for task in body["tasks"]}
            gone = (each for name, each in self._watched.items() if each and name not in listed)
            self._note([*body["tasks"], *map(_forgotten, gone)])
        else:
            self._events.append(body)
            if body.get("task") and body["event"] not in ("accepted", "started", "stop_made"):
                told = {key: body[key] for key in ("robot", "message", "stops_made")}
                self._note([{"id": body["task"], "state": body["event"], **told}])
        return True

    def _note(self, tasks: Sequence[Json]) -> None:
        """The two topics keep no order between them, but a task that has ended stays so."""
        for task in (task for task in tasks if task["id"] in self._watched):
            if (known := self._watched[task["id"]]) is None or known["state"] in OPEN:
                self._watched[task["id"]] = task


def _forgotten(entry: Json) -> Json:
    """An entry that the state no longer lists, as it does all that are open."""
    why = "The planner no longer knows it. It may have restarted without a state_file."
    return {**entry, "state": "failed", "message": why} if entry["state"] in OPEN else entry


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays, as JSON can hold them."""
    if not hasattr(value, "tolist"):
        raise InputError(f"a {type(value).__name__} cannot be sent")
    return value.tolist()
