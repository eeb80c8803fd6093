"""Tasks that cannot go on for now: when to try again, and when to give up."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from pf_planner.fleet.tasks.ledger import Ledger

PATIENCE_SECONDS = 300.0
FIRST_RETRY, LAST_RETRY = 1.0, 16.0  # seconds; each wait is twice the one before
RECOVERED_METRES = 0.5  # from where it was stuck, a robot has got away
MOST_REFUSALS = 3  # plans proved impossible, of a task that has never had one


@dataclass
class _Trouble:
    since: float
    retry_at: float = 0.0
    refusals: int = 0
    robots: set[str] = field(default_factory=set)  # for which no plan was found


class Obstructed:
    """A task that no map so far would allow fails at once. Any other waits for its way to clear."""

    def __init__(self, ledger: Ledger, patience: float) -> None:
        self._ledger, self._patience = ledger, patience
        self._troubles: dict[str, _Trouble] = {}
        self.blocked: Collection[str] = ()
        self._possible = set(ledger.open)

    def waits(self, task_id: str, now: float) -> bool:
        return task_id in self.blocked or self.rests(task_id, now)

    def rests(self, task_id: str, now: float) -> bool:
        return task_id in self._troubles and now < self._troubles[task_id].retry_at

    def failed_with(self, task_id: str) -> Collection[str]:
        return self._troubles[task_id].robots if task_id in self._troubles else ()

    def looked_at(self, blocked: Mapping[str, str], now: float) -> None:
        """`blocked` says why, for each task that the latest map does not allow."""
        for task_id in set(self.blocked) - blocked.keys():
            self._clear(task_id)
        self.blocked = blocked.keys()
        for task_id, why in blocked.items():
            if task_id in self._possible:
                self.hold(task_id, why, now)
            else:
                self._ledger.fail(task_id, why, now)

    def backdate(self, task_id: str, since: float) -> None:
        """Its trouble is no new one, though it has been tried again since."""
        if task_id in self._troubles:
            self._troubles[task_id].since = min(self._troubles[task_id].since, since)

    def was_possible(self, task_ids: Collection[str]) -> None:
        self._possible.update(task_ids)

    def planned(self, task_ids: Collection[str]) -> None:
        for task_id in self._troubles.keys() & task_ids:
            self._clear(task_id)

    def not_planned(
        self, suspects: Sequence[tuple[str, str]], why: str, proved: bool, now: float
    ) -> None:
        """Each suspect is a task and its robot. They are tried again one by one."""
        for number, (task_id, robot) in enumerate(suspects):
            trouble = self.hold(task_id, why, now)
            wait = min(max(now - trouble.since, FIRST_RETRY), LAST_RETRY)
            trouble.retry_at = now + wait + number * FIRST_RETRY
            if len(suspects) == 1:
                trouble.robots.add(robot)
                trouble.refusals += proved
            entry = self._ledger.open.get(task_id)
            if entry and entry.state == "queued" and trouble.refusals >= MOST_REFUSALS:
                self._ledger.fail(task_id, why, now)

    def hold(self, task_id: str, why: str, now: float) -> _Trouble:
        self._ledger.amend(task_id, message=f"It waits: {why.rstrip('.')}.")
        return self._troubles.setdefault(task_id, _Trouble(now))

    def give_up_in_time(self, now: float) -> None:
        self._possible &= self._ledger.open.keys()
        for task_id, trouble in list(self._troubles.items()):
            if (entry := self._ledger.open.get(task_id)) is None:
                del self._troubles[task_id]
            # One that is only waiting for its robot has a last try when its turn comes.
            elif now - trouble.since > self._patience and self.waits(task_id, now):
                why = entry.message.removeprefix("It waits: ")
                self._ledger.fail(task_id, f"It waited for {self._patience:g} s: {why}", now)

    def _clear(self, task_id: str) -> None:
        self._troubles.pop(task_id, None)
        self._ledger.amend(task_id, message="")
