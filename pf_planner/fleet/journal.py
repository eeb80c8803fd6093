"""What a planner keeps in its state file, so that another can take over from it."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pf_planner.fleet.missions.log import MissionEntry
from pf_planner.fleet.missions.site import Job, Site
from pf_planner.fleet.tasks.ledger import Entry, Ledger
from pf_planner.formats.state_file import StateFile

log = logging.getLogger("pf_planner")
TASK, JOB_KEY, SITE_KEY = "task/", "job key/", "site key/"


class Journal:
    """Each task, and each key of the job, is an entry of its own, written only when it changes."""

    def __init__(self, path: Path) -> None:
        """Raises InputError if the file cannot be used."""
        self._file = StateFile(path, (Entry, MissionEntry, Job, Site))
        found, self._file.found = self._file.found, {}
        self._tasks = list(_part(found, TASK).values())
        self.values = {key: value for key, value in found.items() if not key.startswith(TASK)}
        self._unwritten: dict[str, Any] = {}
        self._offset: float | None = None  # from the planner's clock to the lasting one
        self.fault = ""  # why the last write failed, if it did

    def close(self) -> None:
        self._file.close()

    def ledger(self) -> Ledger:
        """The tasks that the file held. None is released until `set_clock` is called."""
        entries = self._tasks
        return Ledger(replace(e, release=math.inf) if isinstance(e, Entry) else e for e in entries)

    def job(self) -> Job | None:
        if (job := self.values.get("job")) is None:
            return None
        site = replace(job.site, keys=_part(self.values, SITE_KEY))
        found: Job = replace(job, keys=_part(self.values, JOB_KEY), site=site)
        return found

    def set_clock(self, ledger: Ledger, now: float, time: float) -> None:
        """`time` is `now` on the lasting clock. If that has been set back, no time has passed."""
        self._offset, lasting = time - now, max(time, self.values.get("time", time))
        for entry in (each for each in self._tasks if isinstance(each, Entry)):
            ledger.amend(entry.id, release=now + entry.release - lasting)
        self._tasks = []

    def keep_job(self, job: Job | None) -> None:
        parts = {key: None for key in self.values if key.startswith((JOB_KEY, SITE_KEY))}
        if job is not None:
            parts |= {JOB_KEY + key: value for key, value in job.keys.items() if key != "tasks"}
            parts |= {SITE_KEY + key: value for key, value in job.site.keys.items()}
            job = replace(job, keys={}, site=replace(job.site, keys={}), stuck=frozenset())
        self.keep(**parts, job=job)

    def keep(self, **values: Any) -> None:
        for key, value in values.items():
            if not _same(value, self.values.get(key)):
                self._unwritten[key] = self.values[key] = value

    def keep_tasks(self, changes: Mapping[str, Entry | str | None], now: float) -> None:
        for task_id, entry in changes.items():
            if isinstance(entry, Entry):
                release = entry.release if math.isfinite(entry.release) else now
                entry = replace(entry, release=release + (self._offset or 0.0))
            self._unwritten[TASK + task_id] = entry

    def write(self, now: float) -> None:
        """All that has been kept since the last time. After a failure, it is tried again."""
        if not self._unwritten:
            return
        try:
            time = {} if self._offset is None else {"time": now + self._offset}
            self._file.write(self._unwritten | time)
        except OSError as error:
            if str(error) != self.fault:
                log.error("%s. Until it can, new tasks are rejected.", error)
            self.fault = str(error)
        else:
            self._unwritten, self.fault = {}, ""


def _part(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    own = (key for key, value in values.items() if key.startswith(prefix) and value is not None)
    return {key.removeprefix(prefix): values[key] for key in own}


def _same(one: object, other: object) -> bool:
    try:
        return one is other or bool(one == other)
    except ValueError:  # it holds an array
        return False
