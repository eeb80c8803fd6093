"""Takes tasks in: each is checked against the map, and then accepted or rejected by its id."""

import logging
from dataclasses import dataclass

from pf_planner.fleet.tasks.ledger import MOST_OPEN, Ledger
from pf_planner.fleet.tasks.terrain import Terrain
from pf_planner.formats.documents import parse_document
from pf_planner.formats.task_messages import parse_task_message
from pf_planner.model.errors import InputError, one_line
from pf_planner.model.work import Task

log = logging.getLogger("pf_planner")
CHECK_SECONDS = 10.0  # that a task waits for a map and a pose, before it is accepted unchecked


@dataclass(frozen=True)
class TasksSent:
    """An event. Releases count from now."""

    add: tuple[Task, ...] = ()
    cancel: tuple[str, ...] = ()
    unreadable: tuple[tuple[str | None, str], ...] = ()  # a task's id, if it has one, and why


def tasks_from_text(text: str, source: str) -> TasksSent:
    try:
        return TasksSent(**parse_task_message(parse_document(text)))
    except InputError as error:
        return TasksSent(unreadable=((None, f"{source}: {error}"),))


class Intake:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.unchecked: dict[str, tuple[Task, float]] = {}  # and when each came

    def hear(self, sent: TasksSent, now: float) -> None:
        for task in sent.add:
            if task.id not in self._ledger:
                self.unchecked.setdefault(task.id, (task, now))
        for task_id in sent.cancel:
            if task_id not in self._ledger and task_id not in self.unchecked:
                log.warning("there is no task %s to cancel", one_line(task_id))
        for name, why in sent.unreadable:
            if name is not None and name not in self.unchecked:
                self._ledger.reject(name, why, now)

    def admit(self, terrain: Terrain | None, now: float, hurry: bool = False) -> bool:
        """There is no terrain while the map or a pose is missing. Returns whether any was taken."""
        if not self.unchecked:
            return False
        tasks, times = zip(*self.unchecked.values(), strict=True)
        if not (terrain or hurry or len(tasks) > MOST_OPEN or now - times[0] > CHECK_SECONDS):
            return False
        self.unchecked = {}
        faults = terrain.faults(tasks) if terrain else {}
        if faults and terrain and terrain.cleared:
            faults = terrain.cleared.faults([task for task in tasks if task.id in faults])
        for task in tasks:
            if task.id in faults:
                self._ledger.reject(task.id, faults[task.id], now)
            else:
                self._ledger.add(task, now)
        return True
