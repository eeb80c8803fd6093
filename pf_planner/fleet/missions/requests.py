"""Mission requests as they arrive: from a file, from a topic, or by a click."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

from pf_planner.fleet.world import Keys, World
from pf_planner.formats.documents import parse_document, read_document
from pf_planner.formats.files import read_text
from pf_planner.formats.missions import named_files, open_files, parse_mission
from pf_planner.formats.outgoing import digest_of
from pf_planner.formats.task_messages import id_of
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.mission import MAX_PLACES, Cover, Place

CLOSING_DISTANCE = 0.3  # metres from the first corner at which a click closes the polygon
AGREEMENT = 0.01  # metres by which robots' TF trees may differ on a place for the whole fleet
_ROBOT_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


class Kind(Enum):
    """All but a whole mission leave the site as the last mission described it."""

    MISSION = auto()
    WORK = auto()  # targets or an area, for the whole fleet
    EXTRA_TARGET = auto()  # it joins the targets still to be visited
    GOAL = auto()  # it joins the other robots' goals


@dataclass(frozen=True, eq=False)
class Request:
    source: str  # the topic or file, for messages
    keys: Keys = field(default_factory=dict)
    kind: Kind = Kind.MISSION
    goals: Mapping[str, Place] = field(default_factory=dict)
    frame: str = ""
    digest: str = ""  # of a mission's text


def request_from_text(text: str, source: str) -> Request:
    with within(source):
        keys = parse_mission(parse_document(text))
        if named := named_files(keys):
            raise InputError(
                f"a mission from a topic opens no files, so leave out {listing(named)}; "
                "the mission_file parameter may name them, and site_file those of the site"
            )
    return Request(source, keys, digest=digest_of(text))


def request_from_file(path: Path) -> Request:
    with within(path):
        keys = open_files(parse_mission(read_document(path)), path.parent)
        return Request(str(path), keys, digest=digest_of(read_text(path)))


def mission_id_in(text: str) -> str | None:
    """Of a mission that may be faulty in other ways."""
    try:
        return id_of(parse_document(text))
    except InputError:
        return None


def require_robot_name(name: str) -> None:
    if not _ROBOT_NAME.fullmatch(name):
        raise InputError(
            f"'{name}' cannot be part of a topic name; a robot's name must start with a letter "
            "and hold only letters, digits and underscores"
        )


def in_map_frame(request: Request, world: World, fleet: Sequence[str]) -> Request:
    """Raises InputError if TF gives no way there."""
    if request.frame in ("", world.frame):
        return request

    def moved(place: Any, robots: Sequence[str] = fleet) -> Any:
        first, *others = (world.transform(robot, place, request.frame) for robot in robots)
        if any(math.dist(first[:2], other[:2]) > AGREEMENT for other in others):
            raise InputError(f"it is in frame '{request.frame}', which differs from robot to robot")
        return first

    with within(request.source):
        keys = dict(request.keys)
        if "targets" in keys:
            keys["targets"] = tuple(map(moved, keys["targets"]))
        if "cover" in keys:
            keys["cover"] = replace(keys["cover"], area=tuple(map(moved, keys["cover"].area)))
        goals = {name: moved(goal, [name]) for name, goal in request.goals.items()}
    return replace(request, keys=keys, goals=goals, frame=world.frame)


@dataclass(frozen=True)
class Draft:
    """The corners of an area that have been clicked so far."""

    corners: tuple[tuple[float, float], ...] = ()
    frame: str = ""

    def clicked(
        self, point: tuple[float, float], frame: str, source: str
    ) -> tuple["Draft", Request | None]:
        """The draft after one more click, and the request if that closes the polygon."""
        corners = self.corners if frame == self.frame else ()
        if len(corners) < 3 or math.dist(point, corners[0]) > CLOSING_DISTANCE:
            return Draft((*corners, point)[-MAX_PLACES:], frame), None
        return Draft((), frame), Request(source, {"cover": Cover(corners)}, Kind.WORK, frame=frame)
