"""What the robots placed so far deny to a robot of one body, step by step."""

from itertools import pairwise

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Problem
from pf_planner.solver.mapf.bitgraph import BitGraph
from pf_planner.solver.run import Walk


class ReservationTable:
    """A reservation is step * stride + a code. The last step stands for all later ones.

    `masks()[step * layers + layer]` has the bits that nobody has reserved.
    """

    def __init__(self, problem: Problem, graph: BitGraph, body: int) -> None:
        self.graph, self._problem, self._body = graph, problem, body
        self.layers = len(graph.open)
        self.stride = self.layers * graph.size
        self._clashes: dict[tuple[int, ...], list[int]] = {}
        self.reset(1)

    def reset(self, last_step: int) -> None:
        self.last_step = last_step
        self._masks = self.graph.open * (last_step + 1)
        self._toggled: set[int] = set()  # changes since the masks were last needed
        self.users: dict[int, tuple[int, ...]] = {}

    def reservations(self, body: int, walk: Walk) -> list[int]:
        """What a walk by a robot of that body denies. It must end before the last step."""
        stride, rules, slot = self.stride, self._problem.constraints, self.graph.slot
        end = (self.last_step + 1) * stride
        keys = [step * stride + slot[vertex] for step, vertex in enumerate(walk)]
        keys += range(keys[-1] + stride, end, stride)
        moves = list(enumerate(pairwise(walk), 1))
        if rules.no_following:
            keys += [step * stride + slot[u] for step, (u, v) in moves if u != v]
            keys += [(step - 1) * stride + slot[v] for step, (u, v) in moves if u != v]
        elif rules.no_swaps:
            code = self.graph.code
            keys += [
                t * stride + c for t, (u, v) in moves if u != v and (c := code[v, u]) is not None
            ]
        if self._problem.conflicts is not None:
            clashes = self._clashes_along(body, walk)
            keys += [step * stride + c for step, codes in enumerate(clashes[:-1], 1) for c in codes]
            for code_when_parked in clashes[-1]:
                keys += range(len(walk) * stride + code_when_parked, end, stride)
        return keys

    def add(self, robot: int, reservations: list[int]) -> None:
        users, alone = self.users, (robot,)
        fresh = dict.fromkeys(reservations, alone)
        for key in users.keys() & fresh.keys():
            users[key] += alone
            del fresh[key]
        users.update(fresh)
        self._toggled.symmetric_difference_update(fresh)

    def remove(self, robot: int, reservations: list[int]) -> None:
        users, freed = self.users, set(reservations)
        for key in tuple(freed):
            if len(owners := users.pop(key)) > 1:
                users[key] = tuple(other for other in owners if other != robot)
                freed.remove(key)
        self._toggled ^= freed

    def masks(self) -> list[int]:
        masks, size = self._masks, self.graph.size
        for key in self._toggled:
            masks[key // size] ^= 1 << key % size
        self._toggled.clear()
        return masks

    def collisions(self, walk: Walk) -> set[int]:
        """The robots whose reservations a walk runs into."""
        stride, slot, code = self.stride, self.graph.slot, self.graph.code
        end = (self.last_step + 1) * stride
        bases = [*range(0, end, stride), *[end - stride] * (len(walk) - self.last_step - 1)]
        keys = [base + slot[vertex] for base, vertex in zip(bases, walk, strict=False)]
        keys += [
            base + (code[move] or 0) for base, move in zip(bases[1:], pairwise(walk), strict=False)
        ]
        parked = range(len(walk) * stride + slot[walk[-1]], end, stride)
        keys += parked
        if self._problem.conflicts is not None:
            keys += [key + self.graph.size for key in parked]
        return {robot for key in self.users.keys() & keys for robot in self.users[key]}

    def parked_on(self, walk: Walk) -> set[int]:
        """The robots that end where they close this walk for good."""
        base, slot, code = self.last_step * self.stride, self.graph.slot, self.graph.code
        keys = [base + slot[vertex] for vertex in walk]
        keys += [base + (code[move] or 0) for move in pairwise(walk)]
        return {robot for key in self.users.keys() & keys for robot in self.users[key]}

    def _clashes_along(self, body: int, walk: Walk) -> list[list[int]]:
        """For each move, and last for standing at the end, the codes of the moves too near it."""
        moves = list(pairwise([*walk, walk[-1]]))
        if new := [move for move in dict.fromkeys(moves) if (body, *move) not in self._clashes]:
            self._clashes.update({(body, *move): [] for move in new})
            slot, code = self.graph.slot, self.graph.code
            for row, u, v, stands in self._too_near(body, np.array(new)).tolist():
                if (found := slot[v] if stands else code[u, v]) is not None:
                    self._clashes[(body, *new[row])].append(found)
        return [self._clashes[(body, *move)] for move in moves]

    def _too_near(self, body: int, moves: Ints) -> Ints:
        """A row number into `moves`, a move too near it, and 1 if its whole vertex is denied.

        Denying a vertex stands for every move onto it, and for every move off it in the next
        step. That leaves out most moves, except where robots that are parked close may be nearer.
        """
        conflicts, size, count = self._problem.conflicts, self._problem.graph.size, len(moves)
        assert conflicts is not None
        both = np.vstack([moves, moves[:, [0, 0]]])  # each move, then standing before it
        rows, near = conflicts.around(body, both, self._body)
        keep = ~(both[rows, :, None] == near[:, None, :]).any(axis=(1, 2)) & (rows < count)
        stands = (near[:, 0] == near[:, 1]) & (not conflicts.parked_close(body, self._body))
        denied = rows[stands] * size + near[stands, 0]
        implied = np.isin(rows * size + near[:, 1], denied)
        implied |= np.isin((rows + count) * size + near[:, 0], denied)
        return np.column_stack([rows, near, stands])[keep & (stands | ~implied)]
