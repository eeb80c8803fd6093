"""A queue of tasks for each robot, so that the sum of their finishing times is small.

This is the multiple travelling repairman problem. A leg counts once for each task that waits
behind it, so a move's gain comes from the finishing times and those counts alone.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pf_planner.model.arrays import Floats, Ints

BARRED = 1e9  # stands for infinity, which would make differences of sums undefined
NEIGHBOURS = 16  # tasks after which each task is tried
LEAST_GAIN = 1e-3
# Tasks not yet known are taken to wait behind each queue, so that a busy fleet shuns empty runs:
# this share of the mean queue's length beyond its first task.
TO_COME = 0.3


@dataclass(frozen=True)
class Times:
    """Nodes are the tasks, then the robots, and last a queue's end, which takes no time."""

    kind: Ints  # [robot]
    travel: Floats  # [kind, node, node], from where one ends to where the other begins
    work: Floats  # [robot, node]

    @property
    def tasks(self) -> int:
        return self.work.shape[1] - len(self.kind) - 1

    def leg(self, robot: Ints | int, before: Ints | int, task: Ints | int) -> Floats:
        """The time from the end of one node to the end of the next."""
        return self.travel[self.kind[robot], before, task] + self.work[robot, task]


class Queues:
    def __init__(self, times: Times, queues: list[list[int]]) -> None:
        self.times, self.queues = times, queues
        self._end = times.work.shape[1] - 1
        # For each node: its robot, its neighbours, when it ends, and how many tasks are behind it.
        self._robot = np.zeros(self._end + 1, int)
        open_to_all = int((times.work[:, : times.tasks] < BARRED / 2).all(axis=0).sum())
        self._to_come = TO_COME * max(open_to_all / len(queues) - 1, 0.0)
        self._behind = np.full(self._end + 1, self._to_come - 1)
        self._before, self._after = np.full((2, self._end + 1), self._end)
        self._finish = np.zeros(self._end + 1)
        self._placed = np.zeros(self._end + 1, bool)
        for robot in range(len(queues)):
            self._measure(robot)

    def finish(self, robot: int) -> float:
        """When the robot has done its whole queue; 0 if it has none."""
        return float(self._finish[self.queues[robot][-1]]) if self.queues[robot] else 0.0

    def insert(self, tasks: Iterable[int]) -> None:
        """Put each task in turn where it adds least."""
        for task in tasks:
            slots = np.flatnonzero(self._placed)
            slot = int(slots[self._insertion(task, slots)[0].argmin()])
            self._put(task, slot)
            self._measure(self._robot[slot])

    def improve(self, rounds: int) -> None:
        """In each round, make the best moves that touch no queue twice."""
        count, robots = self.times.tasks, len(self.queues)
        gaps = self.times.travel[:, :count, :count].min(axis=0).T
        near = np.argpartition(gaps, min(NEIGHBOURS, count - 1))[:, :NEIGHBOURS]
        task = np.arange(count)[:, None]
        for _ in range(rounds):
            # The ends of the queues are worth trying however far away they are.
            ends = [queue[-1] for queue in self.queues if queue] + [*range(count, count + robots)]
            slot = np.hstack([np.sort(near), np.tile(ends, (count, 1))])
            changes = np.stack([move(task, slot) for move in (self._move, self._swap, self._cross)])
            kinds, columns = np.divmod(np.hstack(list(changes)).argmin(axis=1), slot.shape[1])
            best, touched = changes[kinds, task[:, 0], columns], set[int]()
            for one in np.argsort(best, kind="stable")[: (best < -LEAST_GAIN).sum()].tolist():
                there = int(slot[one, columns[one]])
                if touched.isdisjoint(pair := {int(self._robot[one]), int(self._robot[there])}):
                    touched |= pair
                    self._apply(kinds[one], one, there)
            if not touched:
                return
            for robot in touched:
                self._measure(robot)

    def costs_by_robot(self) -> Floats:
        """[robot, owner]: the sum of finishing times if the robot took over the owner's queue."""
        robots = np.arange(len(self.queues))[:, None]
        firsts = self._after[self.times.tasks + robots.T]
        idle = self._to_come * self.times.leg(robots, self.times.tasks + robots, self._end)
        return self._tail(robots, self.times.tasks + robots, firsts, self._tails()) - idle

    def _measure(self, robot: int) -> None:
        nodes = np.array([self.times.tasks + robot, *self.queues[robot], self._end])
        own, tasks = nodes[:-1], nodes[1:-1]
        self._robot[own], self._after[own], self._before[tasks] = robot, nodes[1:], nodes[:-2]
        self._behind[own], self._placed[own] = np.arange(len(own))[::-1] + self._to_come, True
        self._finish[tasks] = np.cumsum(self.times.leg(robot, nodes[:-2], tasks))

    # What each move adds to the sum of finishing times. Each puts `task` directly after `slot`.

    def _insertion(self, task: Ints | int, slot: Ints) -> tuple[Floats, Floats]:
        """Also the delay to each task behind."""
        leg, robot, after = self.times.leg, self._robot[slot], self._after[slot]
        to_task = leg(robot, slot, task)
        delay = to_task + leg(robot, task, after) - leg(robot, slot, after)
        return self._finish[slot] + to_task + self._behind[slot] * delay, delay

    def _move(self, task: Ints, slot: Ints) -> Floats:
        leg, robot = self.times.leg, self._robot[task]
        before, after = self._before[task], self._after[task]
        saved = leg(robot, before, task) + leg(robot, task, after) - leg(robot, before, after)
        added, delay = self._insertion(task, slot)
        counted_twice = np.where(self._behind[slot] < self._behind[task], saved, delay)
        added -= self._finish[task] + self._behind[task] * saved
        added -= counted_twice * (self._robot[slot] == robot)
        return np.where((slot == task) | (slot == before), 0, added)

    def _swap(self, task: Ints, slot: Ints) -> Floats:
        other = self._after[slot]
        added = self._replacement(task, other) + self._replacement(other, task)
        return np.where((self._robot[slot] == self._robot[task]) | (other == self._end), 0, added)

    def _replacement(self, old: Ints, new: Ints) -> Floats:
        leg, robot = self.times.leg, self._robot[old]
        before, after = self._before[old], self._after[old]
        later = leg(robot, before, new) - leg(robot, before, old)
        return later + self._behind[old] * (later + leg(robot, new, after) - leg(robot, old, after))

    def _cross(self, task: Ints, slot: Ints) -> Floats:
        """Two robots exchange the rest of their queues."""
        one, other, tails = self._robot[task], self._robot[slot], self._tails()
        before, after = self._before[task], self._after[slot]
        added = self._tail(other, slot, task, tails) - self._tail(one, before, task, tails)
        added += self._tail(one, before, after, tails) - self._tail(other, slot, after, tails)
        return np.where(one == other, 0, added)

    def _tail(self, robot: Ints, before: Ints, first: Ints, tails: Floats) -> Floats:
        """The sum of finishing times of `first` and all behind it, if they follow `before`."""
        ends = self._finish[before] + self.times.leg(robot, before, first)
        return (self._behind[first] + 1) * ends + tails[robot, first]

    def _tails(self) -> Floats:
        """[robot, task]: the sum of the times from its end to the ends of those behind it."""
        tails, robots = np.zeros(self.times.work.shape), np.arange(len(self.queues))[:, None]
        order = np.array(list(chain.from_iterable(self.queues)), int)
        legs = self.times.leg(robots, order, self._after[order]) * self._behind[order]
        first = 0
        for queue in self.queues:
            own = legs[:, first : (first := first + len(queue))]
            tails[:, queue[::-1]] = np.cumsum(own[:, ::-1], axis=1)
        return tails

    def _apply(self, kind: int, task: int, slot: int) -> None:
        ours, theirs = self.queues[self._robot[task]], self.queues[self._robot[slot]]
        here, there = ours.index(task), self._index_after(slot)
        if kind == 0:
            del ours[here]
            self._put(task, slot)
        elif kind == 1:
            ours[here], theirs[there] = theirs[there], task
        else:
            ours[here:], theirs[there:] = theirs[there:], ours[here:]

    def _put(self, task: int, slot: int) -> None:
        self.queues[self._robot[slot]].insert(self._index_after(slot), task)

    def _index_after(self, slot: int) -> int:
        return self.queues[self._robot[slot]].index(slot) + 1 if slot < self.times.tasks else 0
