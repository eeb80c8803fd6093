"""Where idle robots wait, so that one is near when the next task comes.

Tasks are taken to begin where recent ones began. This is one round of local search for k medians.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.mission import Place
from pf_planner.solver.online.assignment import Travel, Worker

FEWEST_TASKS = 10  # from fewer, nothing is known of where tasks begin
DISCOUNT = 0.05  # of what a post gains, for each unit of time that it takes to get there


def choose_posts(
    workers: Sequence[Worker], idle: Collection[str], starts: Sequence[Place], travel: Travel
) -> dict[str, Place]:
    """For those `idle` robots that gain by moving. The other workers have no next task either."""
    if not idle or len(starts) < FEWEST_TASKS:
        return {}
    counts = Counter(starts)
    places, weights = list(counts), np.array(list(counts.values()))
    waits = np.vstack([each.busy + travel(each.name, [each.place], places) for each in workers])
    longest = waits[np.isfinite(waits)].max(initial=0)
    tables: dict[Hashable, Floats] = {}
    posts = {}
    for row, worker in enumerate(workers):
        if worker.name not in idle:
            continue
        if worker.kind not in tables:
            tables[worker.kind] = travel(worker.name, places, places)
        table, others = tables[worker.kind], np.delete(waits, row, 0).min(axis=0, initial=longest)
        gains = np.maximum(others - table, 0) @ weights / (1 + DISCOUNT * waits[row])
        best = int(gains.argmax())
        if gains[best] <= np.maximum(others - waits[row], 0) @ weights:
            continue
        # One-way edges may allow no way back.
        if np.isfinite(travel(worker.name, [places[best]], [worker.place])).all():
            posts[worker.name], waits[row] = places[best], table[best]
    return posts
