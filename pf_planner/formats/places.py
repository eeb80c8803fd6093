"""Places and shapes as users write or paste them: lists, ROS poses and RViz's waypoint files."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_document, read_document
from pf_planner.formats.fields import list_of, number, record, text, unchanged
from pf_planner.model.errors import InputError, one_line, require_range, within
from pf_planner.model.mission import MAX_PLACES, RADIUS_RANGE, Place, point_of

log = logging.getLogger("pf_planner")


@dataclass(frozen=True)
class WaypointFile:
    """A file that stands for a list of places, and is not yet open."""

    name: str


def place(value: Any) -> Place:
    if isinstance(value, Mapping):
        if value.keys() & {"position", "pose", "point"}:
            return _ros_pose(value)
        axes = ("x", "y", "yaw")
        parts = record(value, dict.fromkeys(axes, number), required=axes[:2])
        return tuple(parts[axis] for axis in axes if axis in parts)
    if isinstance(value, str | float) or hasattr(value, "denominator"):
        return text(str(value))
    if len(coordinates := fields.sequence(value)) not in (2, 3):
        raise fields.wrong_type("[x, y] or [x, y, yaw]", value)
    return tuple(map(number, coordinates))


def places(value: Any) -> tuple[Place, ...]:
    require_range("the number of places", len(fields.sequence(value)), 0, MAX_PLACES)
    return list_of(place)(value)


def read_waypoints(path: Path) -> tuple[Place, ...]:
    """The file that RViz's Nav2 panel saves."""
    with within(path):
        return waypoints(read_document(path))


def polygon(value: Any) -> tuple[tuple[float, float], ...]:
    """Corners, as a list or as the quoted list of Nav2's parameter files."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = parse_document(value)
    return list_of(lambda corner: point_of(place(corner)))(value)


def footprint(value: Any) -> tuple[tuple[float, float], ...]:
    """As in Nav2, an empty one means that the radius counts."""
    if 0 < len(corners := polygon(value)) < 3:
        raise InputError(f"needs at least three corners, not {len(corners)}")
    if corners:
        require_range("the radius of the disc round it", disc_round(corners), *RADIUS_RANGE)
    return corners


def disc_round(corners: Sequence[tuple[float, float]]) -> float:
    """The radius, about the point that the robot turns on."""
    return max((math.hypot(*corner) for corner in corners), default=0.0)


def waypoints(document: Any) -> tuple[Place, ...]:
    entries = record(document, {"waypoints": unchanged}, required=("waypoints",))["waypoints"]
    if not isinstance(entries, Mapping):
        with within("waypoints"):
            return places(entries)
    require_range("the number of waypoints", len(entries), 1, MAX_PLACES)
    return tuple(record(entries, dict.fromkeys(entries, place), tuple(entries)).values())


def _ros_pose(value: Mapping[str, Any]) -> Place:
    """A Pose, bare or inside a stamped message; or an entry of a waypoint file."""
    if isinstance(value.get("pose"), Mapping):
        known = {"pose": place, "header": _header, "covariance": unchanged}
        inner: Place = record(value, known)["pose"]
        return inner
    if "pose" in value:
        parts = record(value, {"pose": _position, "orientation": _saved_yaw}, ("pose",))
    else:
        key = "point" if "point" in value else "position"
        parts = record(value, {key: _position, "orientation": _yaw, "header": _header}, (key,))
    (point,) = (parts[key] for key in ("pose", "point", "position") if key in parts)
    return (*point, parts["orientation"]) if "orientation" in parts else tuple(point)


def _header(value: Any) -> None:
    frame = record(value, {"frame_id": text}, other_keys=True).get("frame_id", "")
    if frame.strip("/") not in ("", "map"):
        log.warning(
            "a pose in frame '%s' is taken as if it were in the map's frame", one_line(frame)
        )


def _position(value: Any) -> tuple[float, float]:
    if not isinstance(value, Mapping):
        return point_of(place(value))
    parts = record(value, dict.fromkeys("xyz", number))
    return parts.get("x", 0.0), parts.get("y", 0.0)  # as in ROS, what is left out is 0


def _saved_yaw(value: Any) -> float:
    """The Nav2 panel saves a quaternion as [w, x, y, z]."""
    if isinstance(value, Mapping):
        return _yaw(value)
    if len(parts := fields.sequence(value)) != 4:
        raise fields.wrong_type("[w, x, y, z]", value)
    return _yaw(dict(zip("wxyz", parts, strict=True)))


def _yaw(value: Any) -> float:
    if not isinstance(value, Mapping):  # lists come in two orders
        raise fields.wrong_type("a quaternion with the keys x, y, z and w", value)
    parts = {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0, **record(value, dict.fromkeys("xyzw", number))}
    x, y, z, w = parts.values()
    if math.hypot(x, y, z, w) < 1e-6:
        raise InputError("a quaternion of zeros is no rotation; for a yaw of 0, set w to 1")
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
