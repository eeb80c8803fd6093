"""One robot's itinerary in seconds, and the turns at a charger that it could take next.

A break is a place in the itinerary together with a charger. Break 0 of a route is before its
first call.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.stays import Stay
from pf_planner.solver.charging.ranges import Range

BREAKS_PER_CHARGE = 24  # places considered; the best of each such stretch stands for the rest
MOST_BREAKS, LEAST_CHARGERS = 600, 2  # beyond that many, a place has only its nearest chargers
PARTS = (0.5, 0.2)  # of a full charge, for when others cannot wait so long
LEAST_GAIN = 0.05  # of a full battery; a turn for less must bring the robot nearer its end
WAITS = 8  # later starts offered at each charger, for routes with few places to break off at


@dataclass(frozen=True)
class Call:
    vertex: int
    stay: Stay | None = None
    swept: bool = False  # the way from the call before is work, and must be driven whole


@dataclass(frozen=True)
class State:
    """A robot as it sets off, from its start or from a charger."""

    time: float
    charge: float  # in seconds
    at: int | None = None  # the break


@dataclass(frozen=True)
class Turn:
    at: int  # the break
    charger: int
    arrival: float
    start: float
    end: float
    before: float  # the charge at the start
    after: float
    finish: float  # when the robot would be done, if it never had to wait again
    last: bool = False
    short: bool = False  # it leaves neither full nor with all that it needs
    idle: bool = False  # it does no work between this turn and the last, or the next

    @property
    def state(self) -> State:
        return State(self.end, self.after, self.at)


class Route:
    def __init__(
        self, own: Range, calls: Sequence[Call], caution: float, keeps: float | None = None
    ) -> None:
        """`caution` is the factor on all driving times.

        At its end the robot `keeps` that much charge, or else enough to reach a charger.
        """
        self.range, self.calls = own, list(calls)
        self._transit = own.travel.in_transit(caution)
        self.vertices = [own.agent.start, *(call.vertex for call in calls)]
        stays = [Stay(), *(call.stay or Stay() for call in calls)]
        self._dwells = np.array([stay.dwell for stay in stays])
        self._releases = np.array([stay.not_before for stay in stays])
        self._legs = np.r_[0, own.travel.legs(self.vertices)] * caution
        self._done = np.cumsum(self._legs + self._dwells)  # with no wait and no charge
        self._due = self._done - self._dwells
        self._home = own.way_home(self.vertices[-1]) * self._transit if keeps is None else keeps
        self.places, self.chargers = self._breaks()
        self._out, self._back = self._detours()
        self._rest = self._least_rest()

    @property
    def seconds(self) -> float:
        """With no wait and no charge."""
        return float(self._done[-1])

    @property
    def detour(self) -> float:
        """What a break usually adds to the way."""
        onward = self._legs[np.minimum(self.places + 1, len(self.calls))]
        extra = self._out + self._back - onward
        return (
            float(np.quantile(extra[np.isfinite(extra)], 0.25)) if np.isfinite(extra).any() else 0
        )

    def begins(self, state: State) -> Floats:
        """When it would begin each call if it charged no more. Calls that are made have -inf."""
        made = self.made(state)
        first = self._legs[made + 1 : made + 2] if state.at is None else self._back[[state.at]]
        late = (self._releases - self._due)[made + 1 :]
        late[:1] = np.maximum(late[:1], state.time + first[: len(late)] - self._due[made + 1 :][:1])
        return np.r_[
            np.full(made + 1, -np.inf), self._due[made + 1 :] + np.maximum.accumulate(late)
        ]

    def ending_after(self, time: float) -> "Route":
        """The same, if the last call must wait until then."""
        route = copy(self)
        route._releases = np.r_[self._releases[:-1], max(self._releases[-1], time)]
        return route

    def last_release(self, made: int) -> float:
        return float(self._releases[made + 1 :].max())

    def charger_at(self, state: State) -> int:
        assert state.at is not None
        return self._vertex_of(self.chargers[state.at])

    def made(self, state: State) -> int:
        return 0 if state.at is None else int(self.places[state.at])

    def finish(self, state: State) -> float:
        return max(float(self.begins(state)[-1] + self._dwells[-1]), state.time)

    def lasts(self, state: State) -> bool:
        """Whether it can finish on this charge, and reach a charger after that."""
        return self.finish(state) + self._home - state.time <= state.charge + 1e-6

    def turns(self, state: State, free: Sequence[float]) -> list[Turn]:
        """`free` says from when each charger can be had. Starts above the reserve only."""
        arrivals, latest = self._arrivals(state), state.time + state.charge
        usable = (arrivals <= latest + 1e-9) & np.isfinite(self._rest)
        found: list[Turn] = []
        for charger in np.unique(self.chargers[usable]).tolist():
            own = np.flatnonzero(usable & (self.chargers == charger))
            earliest = max(free[charger], arrivals[own].min())
            starts = np.r_[arrivals[own], np.linspace(earliest, latest, WAITS)]
            for start in np.unique(
                starts[(starts >= earliest) & (starts <= latest + 1e-9)]
            ).tolist():
                there = own[arrivals[own] <= start]
                at = int(there[self._rest[there].argmin()])
                found += self._turns_at(at, float(arrivals[at]), start, state)
        return found

    def _turns_at(self, at: int, arrival: float, start: float, state: State) -> Iterator[Turn]:
        own, rest = self.range, float(self._rest[at])
        before, made = max(state.time + state.charge - start, 0.0), self.places[at]
        released = float((self._releases - self._due)[made + 1 :].max() + self._done[-1])
        needed = max(rest + self._home - before, 0) * own.ratio
        finish = max(start + needed + rest, released)

        def turn(seconds: float, **kind: bool) -> Turn:
            after = min(before + seconds / own.ratio, own.full)
            charger = int(self.chargers[at])
            times = arrival, start, start + seconds
            return Turn(at, charger, *times, before, after, finish, **kind)

        if self._straight_on[at] + self._home <= own.full:
            # Waiting for a release drains it too, unless it waits here.
            waited = released + self._home - start
            needed = max(self._straight_on[at] + self._home - before, 0) * own.ratio
            needed = max(needed, (waited - before) / (1 + 1 / own.ratio), waited - own.full)
            yield turn(needed, last=True)
        else:
            needed = math.inf
        nearer = state.at is None or rest < self._rest[state.at]
        for part in (1.0, *PARTS):
            gain = part * (own.full - before)
            if 0 < gain * own.ratio < needed and (
                gain > LEAST_GAIN * own.full or (nearer and part == 1)
            ):
                short, goes_on = part < 1 or math.isfinite(needed), before + gain >= self._next[at]
                yield turn(gain * own.ratio, short=short, idle=not (nearer and goes_on))

    def _arrivals(self, state: State) -> Floats:
        """When it could be ready to charge at each break."""
        arrivals = np.maximum(self.begins(state) + self._dwells, 0)[self.places] + self._out
        here = self.places == self.made(state)
        arrivals[here] = (
            state.time + (self._out if state.at is None else self._hops(state.at))[here]
        )
        return np.where(self.places < self.made(state), np.inf, arrivals)

    def _hops(self, at: int) -> Floats:
        """From one break's charger to that of each, or off it and back."""
        travel, vertex = self.range.travel, self._vertex_of(self.chargers[at])
        return (travel.inward[self.chargers, vertex] + 2 * travel.docking) * self._transit

    def _vertex_of(self, charger: int) -> int:
        return self.range.vertices[self.range.chargers.index(charger)]

    def _breaks(self) -> tuple[Ints, Ints]:
        own, vertices = self.range, np.array(self.vertices[:-1] or self.vertices)
        if own.agent.battery is None or not own.chargers or not self.calls:
            return np.zeros(0, int), np.zeros(0, int)
        ways = own.travel.inward[own.chargers][:, vertices]
        stretch = self._done[:-1] // max(own.full / BREAKS_PER_CHARGE, 1e-3)
        order = np.lexsort((ways.min(axis=0), stretch))
        places = np.union1d([0], order[np.diff(stretch[order], prepend=-1) != 0])
        # A long wait or a long leg may leave no choice.
        far = np.diff(np.maximum(self._done, self._releases)) > own.full / BREAKS_PER_CHARGE
        places = np.union1d(places, np.flatnonzero(far))
        nearest = np.argsort(ways[:, places].T, kind="stable")
        nearest = nearest[:, : max(MOST_BREAKS // len(places), LEAST_CHARGERS)]
        return np.repeat(places, nearest.shape[1]), np.array(own.chargers)[nearest.ravel()]

    def _detours(self) -> tuple[Floats, Floats]:
        """For each break, the way to its charger, and from there to the next call."""
        travel, vertices = self.range.travel, np.array(self.vertices)
        swept = np.array([call.swept for call in self.calls], bool)[self.places]
        out = travel.inward[self.chargers, vertices[self.places]]
        back = travel.outward[self.chargers, vertices[self.places + ~swept]]
        out = np.where(out > 0, out + 1.5 * travel.docking, 0) * self._transit
        back = (back + travel.docking * (1 + swept / 2)) * self._transit
        return out, back + swept * self._legs[self.places + 1]

    def _least_rest(self) -> Floats:
        """From each break, the fewest seconds of driving and dwelling to the end."""
        places, full, count = self.places, self.range.full, len(self.places)
        onward = self._back - self._due[places + 1]
        self._straight_on = onward + self._done[-1]
        with np.errstate(invalid="ignore"):
            links = np.full((count + 1, count + 1), np.inf)
            links[:count, :count] = onward[:, None] + self._done[places] + self._out
            for at in range(count):
                same = np.flatnonzero(places == places[at])
                links[at, : same[0]], links[at, same] = np.inf, self._hops(at)[same]
            links[:count, count] = np.where(
                self._straight_on + self._home <= full, self._straight_on, np.inf
            )
            links[~(links <= full)] = np.inf
        rest = dijkstra(csgraph_from_dense(links.T, null_value=np.inf), indices=count)
        # From each break, the least charge with which it gets any nearer its end.
        self._next = np.where(rest < rest[:, None], links, np.inf).min(axis=1)
        return rest[:count]
