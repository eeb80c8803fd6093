"""What the planner knows of the world at one moment."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pf_planner.execution.poses import Pose
from pf_planner.formats.sites import LISTS, with_site
from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Map

DEFAULT_FRAME = "map"
Keys: TypeAlias = dict[str, Any]
# From a robot, a place and its frame, that place in the map's frame. Raises InputError.
Transform: TypeAlias = Callable[[str, tuple[float, ...], str], tuple[float, ...]]


@dataclass(frozen=True)
class Missing:
    """An input that there is no usable message for, and the reason if one is known."""

    what: str
    fault: str = ""
    needs_frame: bool = False  # it cannot be judged before the map has told its frame

    def __str__(self) -> str:
        return f"{self.what} ({self.fault})" if self.fault else self.what


def _no_transform(_: str, __: tuple[float, ...], frame: str) -> tuple[float, ...]:
    raise InputError(f"it is in frame '{frame}', which is not the map's")


@dataclass(frozen=True)
class World:
    map: Map | None = None  # from its topic, or else from the site file
    keepout: OccupancyMap | None = None
    poses: Mapping[str, Pose] = field(default_factory=dict)
    defaults: Keys = field(default_factory=dict)  # mission keys, from parameters and the site file
    executors: frozenset[str] = frozenset()  # the robots whose executor can be seen
    frame: str = DEFAULT_FRAME
    transform: Transform = _no_transform
    # How to speak of what is absent.
    missing_map: Missing = Missing("the map")
    missing_poses: Mapping[str, Missing] = field(default_factory=dict)
    missing_others: tuple[Missing, ...] = ()  # what every mission must wait for
    least_margin: float = 0.0  # metres; the site file's, which no mission can lower
    time: float | None = None  # seconds on a clock that outlives the planner, once that is known
    speed_mask: OccupancyMap | None = None  # from its topic

    def completed(self, keys: Keys) -> tuple[Keys, list[str]]:
        """A mission's keys with the defaults and the site, and sentences on any that give way."""
        own, notes = dict(keys), []
        for key in own.keys() & self.defaults.keys() & set(LISTS):  # a file may name the same site
            own[key] = tuple(each for each in own[key] if each not in self.defaults[key])
        merged = with_site({"robot_defaults": {}, "roadmap": {}, **self.defaults}, own)
        if self.speed_mask is not None and isinstance(merged.get("map"), OccupancyMap):
            merged["speed_mask"] = {"grid": self.speed_mask, **merged.get("speed_mask", {})}
        if merged["roadmap"].get("safety_margin", self.least_margin) < self.least_margin:
            merged["roadmap"] = {**merged["roadmap"], "safety_margin": self.least_margin}
            notes.append(f"The site's safety_margin of {self.least_margin:g} m holds.")
        return merged, notes

    def missing(self, needs_map: bool, robots: Iterable[str]) -> list[Missing]:
        poses = [
            self.missing_poses.get(name, Missing(f"the pose of {name}"))
            for name in robots
            if name not in self.poses
        ]
        found = [*poses, *self.missing_others]
        if needs_map and self.map is None:
            return [self.missing_map, *(each for each in found if not each.needs_frame)]
        return found
