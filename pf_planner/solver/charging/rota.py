"""A patrol's rota: each robot's calls and charges in one lap, with about when they come.

The robots of a ring all drive the same cycle, evenly spaced in time: some rounds of the ring, and
a break to charge. If the break lasts as long as the gap between two of them, the robot that comes
back takes the place of the one that leaves, and those on the ring stay evenly spaced.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.stays import Stay
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.charging.ranges import Range
from pf_planner.solver.charging.routes import Call
from pf_planner.solver.charging.stretches import Visit, charge_at, clear_of_chargers
from pf_planner.solver.charging.turns import CONFLICTS
from pf_planner.solver.run import Run

MOST_ROUNDS = 16  # of a ring between two charges; the time to plan a lap grows with their square
MOST_BREAKS = 24  # in one round of a ring that is longer than a charge
SURPLUS = 1.06  # times the charge that a lap takes is planned
LONGER = (
    1.0,
    1.1,
    1.25,
    1.5,
    2.0,
    3.0,
)  # times the shortest lap, to leave the chargers free enough
NEAREST = (1, 2, 3, 5, 8, 1000)  # how many chargers a ring's robots may use, in the order tried
OFFSETS = 12  # places tried for the breaks on a ring
MOST_TRIED = 60  # rotas put to clingo
WORTH_LONGER = 0.002  # share of the idleness that each further ring's time in the lap must save


@dataclass(frozen=True)
class Ring:
    robots: tuple[int, ...]
    calls: tuple[Call, ...]  # the way from the last leads to the first


@dataclass(frozen=True)
class Rota:
    period: float
    idleness: float
    visits: list[list[Visit]]  # from time 0 to the period; a charge may go on beyond it


@dataclass(frozen=True)
class _Cycle:
    """A ring with its breaks. Times are the slowest robot's."""

    ring: Ring
    legs: Floats  # to each call
    dwells: Floats
    breaks: tuple[int, ...]  # the calls after which robots go to charge
    chargers: tuple[tuple[tuple[int, ...], ...], ...]  # for each break and robot, those on offer
    ways: tuple[tuple[float, float], ...]  # for each break, the seconds there and back
    duty: float  # share of the time for which a robot charges
    lasting: float  # seconds for which a charge does

    @property
    def seconds(self) -> float:
        return max(float((self.legs + self.dwells).sum()), 1e-3)

    def shortest(self, rounds: int) -> float:
        return (rounds * self.seconds + float(np.sum(self.ways))) / (1 - self.duty)

    def periods(self) -> Iterator[float]:
        count = len(self.ring.robots)
        for rounds in range(1, 1 + self._most_rounds):
            yield from (self.shortest(rounds) * more for more in (LONGER if rounds < 4 else [1]))
            reliefs = (count * rounds * self.seconds / crew for crew in range(1, count))
            yield from (period for period in reliefs if period >= self.shortest(rounds))

    def best_rounds(self, period: float) -> tuple[float, int] | None:
        """The idleness and the rounds in a lap of so many seconds, if the batteries last."""
        done = np.cumsum(self.legs + self.dwells)[list(self.breaks)]
        parts = np.diff(np.r_[done, done[:1] + self.seconds]) / self.seconds
        if self.breaks and period * (1 - self.duty) * parts.max() > self.lasting:
            return None
        found, count = [], len(self.ring.robots)
        for rounds in range(1, 1 + self._most_rounds):
            if self.shortest(rounds) <= period + 1e-6:
                starts = np.arange(count)[:, None] * period / count
                visits = np.sort((starts + np.arange(rounds) * self.seconds).ravel() % period)
                found.append((round(np.diff(np.r_[visits, visits[0] + period]).max(), 3), rounds))
        return min(found, default=None)

    @property
    def _most_rounds(self) -> int:
        return MOST_ROUNDS if len(self.breaks) <= 1 < len(self.ring.calls) else 1


@dataclass(frozen=True)
class _Slot:
    """One robot's break, in seconds from when it begins its cycle."""

    number: int  # of the break
    arrival: float
    start: float
    end: float


class Rotas:
    def __init__(
        self, run: Run, ranges: Sequence[Range], rings: Sequence[Ring], caution: float
    ) -> None:
        """`caution` is the factor on all driving times."""
        self._run, self._ranges, self._rings, self._caution = run, ranges, rings, caution

    def best(self, longest: float = math.inf) -> Rota | None:
        """The one with the least idleness for which clingo finds every robot its chargers."""
        options = []
        for nearest in dict.fromkeys(min(n, len(self._run.problem.chargers)) for n in NEAREST):
            self._run.deadline.check()
            kinds = [list(self._cycles(ring, nearest)) for ring in self._rings]
            periods = {
                round(p, 3) + 1e-3 for own in kinds for cycle in own for p in cycle.periods()
            }
            for period in (period for period in periods if period <= longest):
                fits = [[(*f, c) for c in own if (f := c.best_rounds(period))] for own in kinds]
                if all(fits) and self._may_fit(period, [own[0][2] for own in fits]):
                    chosen = [min(own, key=lambda fit: fit[0]) for own in fits]
                    idleness = max(fit[0] for fit in chosen)
                    cost = idleness * (1 + WORTH_LONGER * max(fit[1] for fit in chosen))
                    options.append((cost, nearest, period, idleness, chosen))
        options.sort(key=lambda option: option[:3])
        sparse = options[MOST_TRIED // 2 :: max(2 * len(options) // MOST_TRIED, 1)]
        for _, _, period, idleness, chosen in [*options[: MOST_TRIED // 2], *sparse]:
            if (visits := self._with_chargers(period, [fit[1:] for fit in chosen])) is not None:
                return Rota(period, idleness, visits)
        return None

    def _may_fit(self, period: float, cycles: Sequence[_Cycle]) -> bool:
        """Whether the chargers on offer have the time at all."""
        used = {n for cycle in cycles for each in cycle.chargers for own in each for n in own}
        owns = [(self._ranges[r], cycle) for cycle in cycles for r in cycle.ring.robots]
        busy = [c.duty * period + len(c.breaks) * o.travel.changeover for o, c in owns if o.ratio]
        return len(busy) <= len(used) or sum(busy) <= len(used) * period

    def _cycles(self, ring: Ring, nearest: int) -> Iterator[_Cycle]:
        """With the fewest breaks that its batteries last between, and with one or two more."""
        owns = [self._ranges[robot] for robot in ring.robots]
        vertices = [call.vertex for call in ring.calls]
        closed = [*vertices[-2:], *vertices]
        legs = np.max([own.travel.legs(closed)[-len(vertices) :] for own in owns], axis=0)
        dwells = np.array([call.stay.dwell if call.stay else 0.0 for call in ring.calls])
        cycle = _Cycle(ring, legs * self._caution, dwells, (), (), (), 0.0, math.inf)
        if not math.isfinite(cycle.seconds):
            return
        if not (users := [own for own in owns if own.ratio]):
            yield cycle
            return
        duty = max(SURPLUS * own.ratio / (1 + SURPLUS * own.ratio) for own in users)
        cycle = replace(cycle, duty=duty, lasting=min(own.full for own in users))
        trips = [_round_trips(own, vertices) for own in users]
        worst = np.max([np.sort(own, axis=0)[:nearest][-1] for own in trips], axis=0)
        # Chargers that are each one robot's own are all needed, however far apart.
        times, found = np.cumsum(cycle.legs + dwells), 0
        for count in range(1, min(MOST_BREAKS, len(vertices)) + 1):
            breaks = _spread(times, worst, count)
            offers = tuple(
                tuple(_nearest(own, vertices[at], nearest) for own in owns) for at in breaks
            )
            ways = tuple(
                self._way(owns, o, vertices[at]) for o, at in zip(offers, breaks, strict=True)
            )
            option = replace(cycle, breaks=breaks, chargers=offers, ways=ways)
            if math.isfinite(option.shortest(1)) and option.best_rounds(option.shortest(1)):
                yield option
                if (found := found + 1) > 2:
                    return

    def _way(
        self, owns: Sequence[Range], offers: Sequence[Sequence[int]], vertex: int
    ) -> tuple[float, float]:
        ways = [
            (table[charger, vertex] + 1.5 * own.travel.docking for table in own.travel.tables)
            for own, chargers in zip(owns, offers, strict=True)
            for charger in chargers
        ]
        there, back = np.max([list(way) for way in ways] or [[math.inf] * 2], axis=0)
        return float(there) * self._caution, float(back) * self._caution

    def _with_chargers(
        self, period: float, chosen: Sequence[tuple[int, _Cycle]]
    ) -> list[list[Visit]] | None:
        """clingo gives each break a charger. The rings' cycles begin at different times."""
        fleet: list[list[Visit]] = [[] for _ in self._ranges]
        turns: list[tuple[int, _Cycle, _Slot, tuple[int, ...]]] = []
        begins, count = {}, sum(len(cycle.ring.robots) for _, cycle in chosen)
        alike = len({len(cycle.ring.robots) for _, cycle in chosen}) == 1
        for number, (rounds, cycle) in enumerate(chosen):
            visits, slots = _timed(cycle, rounds, period)
            size = len(cycle.ring.robots)
            for place, robot in enumerate(cycle.ring.robots):
                offset = number / (count if alike else len(chosen) * count) + place / size
                begins[robot], fleet[robot] = offset * period, list(visits)
                if self._ranges[robot].ratio:
                    turns += [(robot, cycle, s, cycle.chargers[s.number][place]) for s in slots]
        taken = self._chargers(period, [(r, begins[r], slot, own) for r, _, slot, own in turns])
        if taken is None:
            return None
        for (robot, cycle, slot, _), charger in zip(turns, taken, strict=True):
            own, here = self._ranges[robot], cycle.ring.calls[cycle.breaks[slot.number]].vertex
            if slot.start - slot.arrival > own.travel.changeover:
                queue = Call(own.travel.queue_at(charger, here))
                fleet[robot].append(Visit(slot.arrival, queue))
            call = charge_at(self._run.problem, charger, Stay(slot.end - slot.start, charge_to=1.0))
            fleet[robot].append(Visit(slot.start, call, slot.end))
        return [
            shifted(sorted(own, key=lambda visit: visit.time), begins.get(robot, 0.0), period)
            for robot, own in enumerate(fleet)
        ]

    def _chargers(
        self, period: float, turns: Sequence[tuple[int, float, _Slot, Sequence[int]]]
    ) -> list[int] | None:
        starts = np.array([(begin + slot.start) % period for _, begin, slot, _ in turns])
        robots = np.array([robot for robot, *_ in turns])
        options, spans = [], []
        for number, (robot, _, slot, chargers) in enumerate(turns):
            busy = slot.end - slot.start + self._ranges[robot].travel.changeover
            meanwhile = ((starts - starts[number]) % period < busy) & (robots != robot)
            for rank, charger in enumerate(chargers):
                options.append((number, rank, charger, rank))
                spans += [
                    (number, rank, k, k) for k in (number, *np.flatnonzero(meanwhile).tolist())
                ]
        prices = [(number, rank, rank - 1) for number, rank, *_ in options if rank]
        facts = (("turn", options), ("span", spans), ("below", prices))
        text = program.encoding("battery") + "".join(program.facts(*each) for each in facts)
        answer = self._run.clingo.solve_small(
            text, ["--heuristic=Domain"], CONFLICTS, optimise=True
        )
        if not answer.satisfiable:
            return None
        ranks = {int(number): int(rank) for number, rank in atoms(answer.model, "takes")}
        return [chargers[ranks[number]] for number, (*_, chargers) in enumerate(turns)]


def shifted(visits: Sequence[Visit], seconds: float, period: float) -> list[Visit]:
    """A cycle of visits, so much later; those beyond the period come round to its beginning."""
    moved = []
    for visit in visits:
        time = period - (-visit.time - seconds) % period
        moved.append(
            replace(visit, time=time, until=visit.until and visit.until + time - visit.time)
        )
    return sorted(moved, key=lambda visit: visit.time)


def with_places_at(
    run: Run, own: Range, visits: Sequence[Visit], times: Sequence[float], period: float
) -> list[Visit]:
    """With a call at each of these times at which the robot is on its way, where it is then."""
    added = []
    for time in times if visits else ():
        number = int(np.searchsorted([visit.time for visit in visits], time, "right"))
        before, after = visits[number - 1], visits[number % len(visits)]
        left = before.until or before.time + (before.call.stay.dwell if before.call.stay else 0.0)
        left -= period * (not number)
        due = after.time + period * (number == len(visits))
        if left + 1 < time < due and not after.call.swept:
            vertex = own.travel.between(
                before.call.vertex, after.call.vertex, (time - left) / (due - left)
            )
            new = vertex not in (before.call.vertex, after.call.vertex)
            if new and clear_of_chargers(run.problem, own.agent, vertex):
                added.append(Visit(time - 1e-3, Call(vertex)))
    return sorted([*visits, *added], key=lambda visit: visit.time)


def _timed(cycle: _Cycle, rounds: int, period: float) -> tuple[list[Visit], list[_Slot]]:
    """A cycle from the end of its last break. Time that is left over is spent before charging."""
    calls, size = cycle.ring.calls, len(cycle.ring.calls)
    first = cycle.breaks[-1] if cycle.breaks else size - 1
    left_over = (period * (1 - cycle.duty) - rounds * cycle.seconds - np.sum(cycle.ways)) / period
    visits, slots = [], []
    time = cycle.ways[-1][1] if cycle.breaks else 0.0
    since = 0.0
    if cycle.breaks and calls[(first + 1) % size].swept:
        visits.append(Visit(time, Call(calls[first].vertex)))
    for count in range(1, rounds * size + 1):
        at = (first + count) % size
        time += cycle.legs[at] + 1e-6
        visits.append(Visit(time, calls[at]))
        time += cycle.dwells[at]
        since += cycle.legs[at] + cycle.dwells[at]
        if at in cycle.breaks and count > (rounds - 1) * size:
            number, share = cycle.breaks.index(at), since / (rounds * cycle.seconds)
            share = share if len(cycle.breaks) > 1 else 1.0
            there, back = cycle.ways[number]
            start = time + there + left_over * period * share
            slots.append(_Slot(number, time + there, start, start + cycle.duty * period * share))
            time, since = slots[-1].end + back, 0.0
            if count < rounds * size and calls[(at + 1) % size].swept:
                visits.append(Visit(time, Call(calls[at].vertex)))
    return visits, slots


def _round_trips(own: Range, vertices: Sequence[int]) -> Floats:
    """From each vertex to each charger that the robot can get to, and back."""
    trips = np.add(*own.travel.tables)[own.chargers][:, vertices]
    usable = np.isfinite(trips).any(axis=1)
    return trips[usable] if usable.any() else np.full((1, len(vertices)), np.inf)


def _nearest(own: Range, vertex: int, most: int) -> tuple[int, ...]:
    trips = {n: sum(table[n, vertex] for table in own.travel.tables) for n in own.chargers}
    usable = [number for number, seconds in trips.items() if own.ratio and math.isfinite(seconds)]
    return tuple(sorted(usable, key=trips.__getitem__)[:most])


def _spread(times: Floats, detours: Floats, count: int) -> tuple[int, ...]:
    """So many calls about evenly apart in time, with the least detours."""
    whole, options = max(times[-1], 1e-3), []
    for offset in range(OFFSETS if count > 1 else 1):
        wanted = (np.arange(count) + offset / OFFSETS) * whole / count
        gaps = np.abs((times - wanted[:, None] + whole / 2) % whole - whole / 2)
        reach = whole if count == 1 else whole / count / OFFSETS
        places = np.unique(
            (np.minimum(detours, 1e6) + 1e3 * np.maximum(gaps - reach, 0)).argmin(axis=1)
        )
        longest = np.diff(np.r_[times[places], times[places[0]] + whole]).max()
        options.append((longest + detours[places].mean(), tuple(places.tolist())))
    return min(options)[1]
