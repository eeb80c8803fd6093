"""Requests that wait for the map, a pose or a transform."""

from collections.abc import Callable, Iterator, Sequence

from pf_planner.fleet.missions.requests import Request, in_map_frame
from pf_planner.fleet.world import World
from pf_planner.model.errors import InputError

MOST_WAITING = 100
TF_SECONDS = 1.5  # for a transform to come, as TF is listened to only once it is needed


class Inbox:
    def __init__(self) -> None:
        self._came: dict[Request, float] = {}

    @property
    def newest(self) -> Request | None:
        return next(reversed(self._came), None)

    def add(self, request: Request, now: float) -> list[Request]:
        """Returns those that there is no longer room for."""
        self._came[request] = now
        dropped = list(self._came)[:-MOST_WAITING]
        for each in dropped:
            self.remove(each)
        return dropped

    def ready(self, missing: Callable[[Request], object]) -> Iterator[Request]:
        return (request for request in list(self._came) if not missing(request))

    def framed(
        self, request: Request, world: World, fleet: Sequence[str], now: float
    ) -> Request | None:
        """The request in the map's frame, or None while a transform may yet come."""
        try:
            return in_map_frame(request, world, fleet)
        except InputError:
            if now - self._came[request] < TF_SECONDS:
                return None
            raise

    def remove(self, request: Request) -> None:
        del self._came[request]

    def remove_up_to(self, request: Request) -> list[Request]:
        """Returns those that came before it."""
        requests = list(self._came)
        earlier = requests[: requests.index(request)]
        for each in (*earlier, request):
            self.remove(each)
        return earlier

    def clear(self) -> list[Request]:
        requests, self._came = list(self._came), {}
        return requests
