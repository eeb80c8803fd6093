"""Stops and tasks. Times are seconds on a physical mission, and steps on any other."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pf_planner.model.errors import InputError, require_range
from pf_planner.model.places import MAX_PLACES, MAX_SECONDS, Place, yaw_of


@dataclass(frozen=True)
class Stop:
    """A place to be at. Only a stop that `stands` is more than passed through."""

    at: Place
    name: str = ""  # the user's, or as in `visit[3]`
    dwell: float = 0.0
    action: str | None = None
    robots: tuple[str, ...] = ()  # who may make it; none named is all
    stands: bool = False  # it was written with `at`
    key: str = ""  # the list that it is in: visit, targets, points or stops

    def __post_init__(self) -> None:
        require_range("dwell", self.dwell, 0, MAX_SECONDS)
        if self.action == "":
            raise InputError("action is empty")

    @property
    def yaw(self) -> float | None:
        """The heading that binds, if one does."""
        return yaw_of(self.at) if self.stands else None

    def allows(self, robot: str) -> bool:
        return not self.robots or robot in self.robots


@dataclass(frozen=True)
class Task:
    """Stops that one robot makes in order, with no other task between."""

    id: str
    stops: tuple[Stop, ...]
    release: float = 0.0
    priority: float = 0
    robots: tuple[str, ...] = ()  # who may do it; none named is all
    begun: bool = False  # in a running fleet: these are the stops left, and its robot is on it

    def __post_init__(self) -> None:
        if not self.id:
            raise InputError("id is empty")
        require_range("the number of stops", len(self.stops), 1, MAX_PLACES)
        require_range("release", self.release, 0, MAX_SECONDS)

    def allows(self, robot: str) -> bool:
        """Whether the task, and each of its stops, is open to this robot."""
        named = not self.robots or robot in self.robots
        return named and all(stop.allows(robot) for stop in self.stops)


def as_stops(key: str, entries: Iterable[Place], known: Iterable[Stop] = ()) -> Iterator[Stop]:
    """A named stop for each entry of a list. A bare place takes over a `known` stop there."""
    waiting: defaultdict[Place, deque[Stop]] = defaultdict(deque)
    for stop in known:
        if stop.key == key:
            waiting[stop.at].append(stop)
    for number, entry in enumerate(entries):
        if isinstance(entry, Stop):
            yield replace(entry, name=entry.name or f"{key}[{number}]", key=key)
        elif waiting.get(entry):
            yield waiting[entry].popleft()
        else:
            yield Stop(entry, f"{key}[{number}]", key=key)
