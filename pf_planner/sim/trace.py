"""What a simulated fleet did, as a plan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pf_planner.fleet.ledger import TaskEvent
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan, TaskPlan

MOST_FAULTS = 5  # in a message


class Outcomes:
    """How each of a mission's tasks has ended."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._tasks = mission, {task.id: task for task in mission.tasks}
        self.done: list[TaskPlan] = []
        self.lost: dict[str, str] = {}  # why

    def hear(self, events: Iterable[TaskEvent]) -> None:
        for event in events:
            entry = event.entry
            if event.event == "done":
                assert entry.robot is not None and entry.start is not None
                release = self._tasks[entry.id].release
                self.done.append(TaskPlan(entry.id, entry.robot, release, entry.start, event.time))
            elif event.event in ("rejected", "cancelled", "failed"):
                self.lost[entry.id] = f"Task {entry.id} {event.event}: {event.message}"

    def written_into(self, trace: Plan, length: str, faults: Sequence[str]) -> Plan:
        """The status is `feasible` only if all the work was done with no fault."""
        order = {name: number for number, name in enumerate(self._tasks)}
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
