"""What a simulated fleet did, as a plan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pf_planner.fleet.tasks.ledger import TaskEvent
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, TaskPlan
from pf_planner.model.work import Task

MOST_FAULTS = 5  # in a message


def needs_one_plan(mission: Mission) -> bool:
    """Whether a key binds whole paths, which a fleet can keep only if it knows all of its work."""
    rules = mission.constraints
    binds = {
        "disjoint_paths": rules.disjoint_paths,
        "no_cycles": rules.no_cycles,
        "no_waiting": rules.no_waiting,
        "max_total_steps": rules.max_total_steps is not None,
        "max_steps": any(robot.max_steps for robot in mission.robots),
        "rules": bool(mission.rules),
    }
    keys = [key for key, used in binds.items() if used]
    if keys and (late := [task.id for task in mission.tasks if task.release]):
        with within(mission.source):
            raise InputError(
                f"{listing(keys)} can be kept only by a fleet that knows all its tasks at once, "
                f"and task {late[0]} has a later release; use `pf_planner plan`, which knows them"
            )
    return bool(keys)


class Outcomes:
    """How each of a mission's tasks has ended."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._releases = mission, {task.id: task.release for task in mission.tasks}
        self.open: set[str] = set()
        self.done: list[TaskPlan] = []
        self.lost: dict[str, str] = {}  # why

    def expect(self, task: Task) -> None:
        self._releases[task.id] = task.release

    def hear(self, events: Iterable[TaskEvent]) -> None:
        for event in events:
            entry = event.entry
            (self.open.add if entry.finish is None else self.open.discard)(entry.id)
            if event.event == "done":
                assert entry.robot is not None and entry.start is not None
                release = self._releases[entry.id]
                times = round(entry.start, 3), round(event.time, 3)
                self.done.append(TaskPlan(entry.id, entry.robot, release, *times))
            elif event.event in ("rejected", "cancelled", "failed"):
                self.lost[entry.id] = f"Task {entry.id} {event.event}: {event.message}"

    def written_into(self, trace: Plan, length: str, faults: Sequence[str]) -> Plan:
        """The status is `feasible` only if all the work was done with no fault."""
        order = {name: number for number, name in enumerate(self._releases)}
        tasks = tuple(sorted(self.done, key=lambda task: order[task.id]))
        faults = [*faults, *self.lost.values()]
        share = f", and did {len(tasks)} of {len(order)} tasks" if order else ""
        more = [f"And {len(faults) - MOST_FAULTS} more."] if faults[MOST_FAULTS:] else []
        return replace(
            trace,
            status="unknown" if faults else "feasible",
            message=" ".join(
                [f"The fleet drove for {length}{share}.", *faults[:MOST_FAULTS], *more]
            ),
            tasks=tasks,
            mission_id=self._mission.id,
            stats={**trace.stats, "simulated": True},
        )
