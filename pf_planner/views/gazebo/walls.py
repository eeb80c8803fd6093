"""Covers a map's occupied cells, and no others, with few rectangles."""

import numpy as np

from pf_planner.model.arrays import Bools

Block = tuple[slice, slice]  # rows and columns


def rectangles(occupied: Bools) -> list[Block]:
    """They may overlap: a wall that another crosses stays one box."""
    left = occupied.copy()
    found = []
    for row in np.flatnonzero(occupied.any(axis=1)).tolist():
        for column in np.flatnonzero(left[row]).tolist():
            if left[row, column]:
                wide = _grown(occupied, row, column)
                columns, rows = _grown(occupied.T, column, row)
                best = max(wide, (rows, columns), key=lambda block: np.count_nonzero(left[block]))
                left[best] = False
                found.append(best)
    return found


def _grown(occupied: Bools, row: int, column: int) -> Block:
    """The whole run of cells along the row, then as many rows as repeat it."""
    gaps = np.flatnonzero(~occupied[row])
    place = int(np.searchsorted(gaps, column))
    columns = slice(
        int(gaps[place - 1]) + 1 if place else 0,
        int(gaps[place]) if place < len(gaps) else occupied.shape[1],
    )
    first, last = row, row + 1
    while first > 0 and occupied[first - 1, columns].all():
        first -= 1
    while last < len(occupied) and occupied[last, columns].all():
        last += 1
    return slice(first, last), columns
