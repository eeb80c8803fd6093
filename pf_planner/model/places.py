"""Places and polygons as missions give them, and the limits on their size."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np

from pf_planner.model.errors import InputError, require_range

Place: TypeAlias = Hashable  # (x, y), (x, y, yaw), (column, row) or a vertex id
Polygon: TypeAlias = tuple[tuple[float, float], ...]

MAX_PLACES = 10_000
MAX_COORDINATE = 1e7
MAX_SECONDS = 1e7


def describe_place(place: Place) -> str:
    if isinstance(place, tuple) and all(isinstance(part, int | float) for part in place):
        return f"({', '.join(f'{round(part, 6):.10g}' for part in place[:2])})"
    return f"vertex {place}"


def point_of(place: Place) -> tuple[float, float]:
    if not isinstance(place, tuple):
        raise InputError(f"a place on this map is [x, y], not '{place}'")
    return place[0], place[1]


def yaw_of(place: Place | None) -> float | None:
    return place[2] if isinstance(place, tuple) and len(place) == 3 else None


def require_polygon(field: str, polygon: Polygon) -> None:
    require_range(f"the number of corners of {field}", len(polygon), 0, MAX_PLACES)
    corners = np.array(polygon, float).reshape(-1, 2)
    largest = float(np.abs(corners).max(initial=0))
    require_range(f"a coordinate of {field}", largest, 0, MAX_COORDINATE)
    if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0], tol=1e-9) < 2:
        raise InputError(f"{field} needs at least three corners that are not on one line")
