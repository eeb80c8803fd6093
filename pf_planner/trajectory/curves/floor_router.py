"""Lays curved paths on an occupancy map: a short way over the roadmap, smoothed and rounded."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import point_distances, segments
from pf_planner.model.mission import Drive, Mission
from pf_planner.model.problem import Problem
from pf_planner.model.regions import Area
from pf_planner.model.zoning import Barriers
from pf_planner.trajectory.curves.band import FENCE, GIVE, LONGEST_MOVE, Band, relax, too_near
from pf_planner.trajectory.curves.corners import round_corners
from pf_planner.trajectory.obstacles import Discs, Floor, Space, outline_gap
from pf_planner.trajectory.path import Path, as_points, as_xy, bends, halts
from pf_planner.trajectory.profile import SHARPEST_BEND
from pf_planner.trajectory.trips import (
    Anchor,
    NoWay,
    Trip,
    nearest_refuge,
    sweep_cut,
    with_room_to_wait,
)
from pf_planner.trajectory.zones import edges_for, with_speed_limits

LINK_REACH = 2.3  # in spacings: 16 directions, so a straight line is overrated by under 3%
MOST_LINKED = 15_000  # vertices that get links, those nearest the walks; more would take seconds
NEAR_WALL_COST = 0.1  # extra for a metre with no room to spare; mild, so doorways stay in use
IN_THE_WAY_COST = 25.0  # extra for a metre through the centre of a robot that is to be avoided
ON_CHARGER_COST = 40.0  # times its length for an edge over a charger, where robots stand long
PASSABLE = 0.5  # share of the distance to keep from a robot; from nearer, no band gets round it
LIMPEST = 0.25  # metres of stiffness; tighter curves gain a slow robot next to nothing
REPAIRS = 3  # times that edges are made rigid where a band is too near a wall, before all are
RUN_UP = 0.1  # metres driven straight from rest, to set the direction in which a curve begins
LONGEST_LINK = 3.0  # sensor radii; neighbouring lanes are up to two apart
REFUGE_REACH = 25  # spacings; a robot that must go further to let another by needs the steps
GATE, FENCE_REACH = 0.7, 3.0  # metres to each side of a way: where a fence opens, and where it ends
ACROSS = 0.1  # radians; a way so near to a right angle with a one-way zone must stay as it is
SWEEP_CORNER = 0.05  # radians; a sweep's smaller bends are taken at full speed as they are
# Each style has the stiffness of its bands, in turning radii at full speed, and the most radians
# that a robot turns while it speeds up or slows down, instead of on the spot.
STYLES = ((0.8, 1.0), (0.45, 1.0), (1.3, 1.4), (0.8, 0.0))
BAND_WORK, POINT_WORK, SEARCH_WORK = 5_000, 40, 0.06  # for a band, its points and an edge searched


@dataclass(frozen=True, eq=False)
class _Network:
    """The edges of one kind of robot, and links between vertices that see each other."""

    costs: csr_matrix
    tails: Ints  # for each entry of `costs`


class FloorRouter:
    """Implements `Router`."""

    styles = len(STYLES)

    def __init__(
        self, mission: Mission, problem: Problem, floor: Floor, walks: Sequence[Sequence[int]]
    ) -> None:
        self._problem, self._points = problem, as_points(np.asarray(problem.graph.xy))
        self._mission, self._floor, self._zoning = mission, floor, floor.zoning
        self._smallest = min(drive.radius for drive in mission.drives)
        self._outline = Discs.along(floor, self._smallest)
        self._spaces: dict[tuple[float, frozenset[Area]], Space] = {}
        self._bars = [frozenset(self._zoning.barring(robot.name)) for robot in mission.robots]
        edged = [area for z, area in self._zoning.areas if z.direction is not None or z.max_speed]
        self._fences = Discs.round(edged, FENCE)
        if self._zoning.speeds:
            self._fences += Discs.at(as_points(self._zoning.speeds.borders))
        self._cut = sweep_cut(mission) if mission.cover else math.inf
        self._link = LONGEST_LINK * mission.sensor_radius
        self._linked = np.arange(len(self._points))
        if len(self._points) > MOST_LINKED:
            walked = cKDTree(as_xy(self._points[np.concatenate(list(walks))]))
            self._linked = np.argsort(walked.query(as_xy(self._points))[0])[:MOST_LINKED]
        self._links: dict[Space, Ints] = {}
        self._networks: dict[tuple[tuple[int, ...], Space, float], _Network] = {}
        self._legs: dict[tuple[int, Anchor, Anchor], Floats] = {}
        self.work = 0

    def path(self, trip: Trip, avoid: Discs, style: int = 0) -> Path:
        if len(trip.anchors) == 1:
            return Path.through(np.array([trip.anchors[0].point]))
        space, (stiffness, swing) = self._space(trip), STYLES[style]
        route, radius = self._route(trip, space, avoid), _turning_radius(trip.drive)
        avoid, fences = (
            _passable(avoid, route.points, space),
            self._fences_beside(route.points, trip.drive),
        )
        for repair in range(REPAIRS + 2):
            band = relax(
                self._with_ends(route, trip, space, swing),
                space,
                avoid,
                max(stiffness * radius, LIMPEST),
                fences,
            )
            if trip.headings:
                band = Band(*(each[1:-1] for each in vars(band).values()))
            self.work += BAND_WORK + POINT_WORK * len(band.points)
            if not len(faults := np.r_[too_near(band, space), self._wrong_way(band.points)]):
                break
            route = _stiffened(route, faults if repair < REPAIRS else None)
        else:
            band = route
        angles = np.abs(np.r_[0, bends(band.points), 0])
        kept = np.isin(band.points, [anchor.point for anchor in trip.anchors if anchor.exact])
        kept[[0, -1]] = True
        kept[band.fixed] |= self._touches(band.points[band.fixed], space, either_side=True)
        corners = angles > np.where(band.hinged, SWEEP_CORNER, SHARPEST_BEND)
        points = round_corners(band.points, corners, kept, space, radius, self._cut)
        if len(faults := self._wrong_way(points)):
            kept |= Discs.at(faults).distances(band.points, 2 * radius) < 2 * radius
            points = round_corners(band.points, corners, kept, space, radius, self._cut)
            if len(self._wrong_way(points)) and len(self._wrong_way(points := band.points)):
                raise NoWay
        touching = self._touches(points, space)
        longest = np.where(touching[:-1] | touching[1:], np.inf, 1.1 * LONGEST_MOVE)
        path = with_room_to_wait(Path.through(points).split(longest), trip)
        return with_speed_limits(self._mission, path, trip.drive)

    def lacking_room(self, trip: Trip, path: Path) -> float:
        space = self._space(trip)
        lacking = space.preferred - space.outline.distances(path.points[1:], space.preferred)
        return float(lacking @ np.abs(np.diff(path.points)))

    def refuge(self, trip: Trip, near: Anchor, avoid: Discs) -> Anchor | None:
        space = self._space(trip)
        costs, limit = self._network(trip, space).costs, REFUGE_REACH * self._problem.cell
        metres = dijkstra(costs, indices=near.vertex, limit=limit)
        if self._zoning.one_ways:  # it must get back too
            metres += dijkstra(costs.T, indices=near.vertex)
        self.work += int(SEARCH_WORK * costs.nnz)
        return nearest_refuge(self._points, metres, avoid, space.apart)

    def anchor_at(self, trip: Trip, path: Path, index: int) -> Anchor | None:
        space, point = self._space(trip), complex(path.points[index])
        joined = np.flatnonzero(np.diff(self._network(trip, space).costs.indptr))
        nearest = joined[np.argsort(np.abs(self._points[joined] - point))[:8]]
        widths = space.clearances(np.full(len(nearest), point), self._points[nearest], space.least)
        return next((Anchor(point, int(v)) for v in nearest[widths >= space.least]), None)

    def _space(self, trip: Trip) -> Space:
        radius, bars = (
            trip.drive.radius,
            self._bars[trip.robot].union(*(self._bars[r] for r in trip.others)),
        )
        if (radius, bars) not in self._spaces:
            floor, mission = self._floor, self._mission
            areas = tuple(area for _, area in self._zoning.areas if area in bars)
            outline = self._outline
            if areas:
                outline += Discs.round(areas, outline_gap(self._smallest))
            apart, room = (
                radius + mission.roadmap.safety_margin,
                radius + mission.preferred_clearance,
            )
            walls = Barriers(floor.walls.clearance, areas)
            self._spaces[radius, bars] = Space(
                walls, outline, radius, floor.least(radius), apart, room
            )
        return self._spaces[radius, bars]

    def _against(self, starts: Floats, ends: Floats) -> Bools:
        return self._zoning.wrong_way(segments(as_xy(starts), as_xy(ends)))

    def _wrong_way(self, points: Floats) -> Floats:
        """The middles of the moves that go against a one-way zone."""
        return ((points[:-1] + points[1:]) / 2)[self._against(points[:-1], points[1:])]

    def _fences_beside(self, way: Floats, drive: Drive) -> Discs:
        """The edges of one-way and slow zones, with a gate wherever this way crosses one."""
        if not len(self._fences):
            return self._fences
        posts, points = self._fences.centres, Path.through(way).split(FENCE).points
        posts = posts[Discs.at(points).distances(posts, FENCE_REACH) < FENCE_REACH]
        xy, speeds = as_xy(points), self._zoning.speeds
        sides = [1.0 * area.touches(segments(xy, xy)) for _, area in self._zoning.one_ways]
        sides += [speeds.at(xy, drive.max_speed)] if speeds else []
        gates = Discs.at(points[1:][np.diff(sides).any(axis=0)])
        return (
            Discs.at(posts[gates.distances(posts, GATE) >= GATE]) if len(gates) else Discs.at(posts)
        )

    def _slowness(self, tails: Ints, heads: Ints, max_speed: float) -> Floats:
        """By how much each edge is slowed. One that clips a slower part is as slow as that."""
        speeds, xy, reach = (
            self._zoning.speeds,
            as_xy(self._points),
            LINK_REACH * self._problem.cell,
        )
        assert speeds is not None
        ends = max_speed / speeds.at(xy, max_speed)[np.array([tails, heads])]
        near = self._fences.distances(self._points, reach) < reach
        slowness, rows = ends.mean(axis=0), np.flatnonzero(near[tails] & near[heads])
        worst = max_speed / speeds.along(segments(xy[tails[rows]], xy[heads[rows]]), max_speed)
        slowness[rows] = np.where(worst > ends[:, rows].max(axis=0), worst, slowness[rows])
        return np.asarray(slowness)

    def _with_ends(self, route: Band, trip: Trip, space: Space, swing: float) -> Band:
        band = _with_ends(route, trip, space, swing)
        return band if trip.headings or not len(self._wrong_way(band.points)) else route

    def _touches(self, points: Floats, space: Space, either_side: bool = False) -> Bools:
        """Which points are at a dock, where the way in and out is the roadmap's and no other."""
        at = space.outline.distances(points, space.least + 2 * GIVE) < space.radius + GIVE / 2
        return at | np.r_[at[1:], False] | np.r_[False, at[:-1]] if either_side else at

    def _route(self, trip: Trip, space: Space, avoid: Discs) -> Band:
        """The corners of a way that clears the walls."""
        network = self._network(trip, space)
        costs = self._costs_round(network, space, avoid) if len(avoid) else network.costs
        ends = np.array([anchor.point for anchor in trip.anchors])
        cap = max(space.preferred, space.least)
        widths = space.clearances(ends[:-1], ends[1:], cap)
        widths[self._against(ends[:-1], ends[1:])] = 0
        slowed = np.zeros(len(widths), bool)
        if speeds := self._zoning.speeds:
            top, lines = trip.drive.max_speed, segments(as_xy(ends[:-1]), as_xy(ends[1:]))
            slowed = speeds.along(lines, top) < top
        points, fixed, hinged, rigid = [ends[0]], [True], [False], []
        for (one, other), width, slow in zip(pairwise(trip.anchors), widths, slowed, strict=True):
            leg = np.array([one.point, other.point])
            swept = other.swept and width >= space.radius
            # A short link between sweeps is part of the turn from one to the next.
            link = not (one.exact or other.exact) and abs(leg[0] - leg[-1]) < self._link
            if not swept:
                key = id(network), one, other
                if width < space.least or (slow and not link):
                    if key not in self._legs:
                        self._legs[key] = self._search(network.costs, space, one, other)
                    leg = self._legs[key]
                if len(avoid) and avoid.distances(_sampled(leg), cap).min() < space.apart:
                    leg = self._search(costs, space, one, other)
            inner = [False] * (len(leg) - 2)
            points += list(leg[1:])
            fixed += [*inner, True]
            hinged += [*inner, other.waits or not other.exact or halts(other.stays)]
            rigid += [swept or (link and not inner)] * (len(leg) - 1)
        route = Band(*map(np.array, (points, fixed, hinged, rigid)))
        touching = self._touches(route.points, space)
        starts, moves = route.points[:-1], np.diff(route.points)
        across = [self._against(starts, starts + moves * np.exp(1j * a)) for a in (ACROSS, -ACROSS)]
        return _made_rigid(route, touching[:-1] | touching[1:] | across[0] | across[1])

    def _search(self, costs: csr_matrix, space: Space, one: Anchor, other: Anchor) -> Floats:
        nearby = 2 * abs(one.point - other.point) + 8 * self._problem.cell
        for limit in (nearby, np.inf):
            found, before = dijkstra(
                costs, indices=one.vertex, return_predecessors=True, limit=limit
            )
            self.work += int(SEARCH_WORK * costs.nnz * (0.3 + np.isfinite(found).mean()))
            if np.isfinite(found[other.vertex]):
                break
        else:
            raise NoWay
        chain = [other.vertex]
        while chain[-1] != one.vertex:
            chain.append(before[chain[-1]])
        way = np.r_[one.point, self._points[chain[::-1]], other.point]
        way = way[np.r_[True, np.diff(way) != 0]]
        for anchor, order in ((one, 1), (other, -1)):
            # The vertex in sight of an anchor may lie behind it.
            if anchor.point != self._points[anchor.vertex] and len(way) > 2:
                ends = np.full(len(way[1:5]), way[0]), way[1:5]
                seen = space.clearances(*ends, space.least) >= space.least
                seen &= ~self._against(*ends[::order])
                way = np.r_[way[0], way[1 + np.flatnonzero(seen).max(initial=0) :]]
            way = way[::-1]
        return way

    def _costs_round(self, network: _Network, space: Space, avoid: Discs) -> csr_matrix:
        costs = network.costs.copy()
        reach = space.apart + LINK_REACH * self._problem.cell / 2
        near = avoid.distances(self._points, reach) < reach
        rows = np.flatnonzero(near[network.tails] | near[costs.indices])
        starts, ends = self._points[network.tails[rows]], self._points[costs.indices[rows]]
        samples = starts + np.array([[1 / 6], [1 / 2], [5 / 6]]) * (ends - starts)
        depth = (space.apart - avoid.distances(samples, space.apart)) / (2 * space.apart)
        costs.data[rows] *= 1 + IN_THE_WAY_COST * depth.mean(axis=0)
        self.work += len(self._points) // 4 + len(rows)
        return costs

    def _network(self, trip: Trip, space: Space) -> _Network:
        (kind, usable), speeds = edges_for(self._problem, trip), self._zoning.speeds
        if (key := (kind, space, trip.drive.max_speed if speeds else 0)) not in self._networks:
            if space not in self._links:
                links = np.vstack([pairs := self._links_for(space), pairs[:, ::-1]])
                self._links[space] = links[~self._against(*self._points[links.T])]
            edges, size = (
                np.vstack([self._problem.graph.edges[usable], self._links[space]]),
                len(self._points),
            )
            tails, heads = np.divmod(np.unique(edges[:, 0] * size + edges[:, 1]), size)
            spare = max(space.preferred - space.least, 1e-9)
            room = space.outline.distances(self._points, space.least + spare)
            prices = 1 + NEAR_WALL_COST * np.clip(1 - (room - space.least) / spare, 0, 1)
            metres = np.abs(self._points[tails] - self._points[heads]) + 1e-6
            costs = metres * (prices[tails] + prices[heads]) / 2
            if speeds:
                costs *= self._slowness(tails, heads, trip.drive.max_speed)
            costs[self._over_chargers(tails, heads, space)] *= ON_CHARGER_COST
            self._networks[key] = _Network(csr_matrix((costs, (tails, heads)), (size, size)), tails)
        return self._networks[key]

    def _over_chargers(self, tails: Ints, heads: Ints, space: Space) -> Ints:
        """The rows of the edges that a robot on a charger would block."""
        spots = Discs.at(self._points[[vertex for _, vertex in self._problem.chargers]])
        apart = space.apart + max(drive.radius for drive in self._mission.drives)
        reach = apart + LINK_REACH * self._problem.cell / 2
        near = spots.distances(self._points, reach) < reach
        rows = np.flatnonzero((near[tails] | near[heads]) & (len(self._mission.robots) > 1))
        starts, ends = self._points[tails[rows]], self._points[heads[rows]]
        samples = starts + np.linspace(0, 1, 7)[:, None] * (ends - starts)
        return rows[(spots.distances(samples, apart) < apart).any(axis=0)]

    def _links_for(self, space: Space) -> Ints:
        """No wall can be near a line without being near the ends of one of its quarters."""
        reach, least = LINK_REACH * self._problem.cell, space.least + GIVE
        cap = math.hypot(least, reach / 2)
        room = space.outline.distances(self._points, cap)
        fits = self._linked[room[self._linked] > least]
        pairs = fits[cKDTree(as_xy(self._points[fits])).query_pairs(reach, output_type="ndarray")]
        starts, ends = self._points[pairs.T]
        lengths, room = np.abs(ends - starts), room[pairs].min(axis=1)
        good = room > np.hypot(least, lengths / 2)
        rows = np.flatnonzero(~good & (room > np.hypot(least, lengths / 8)))
        samples = starts[rows] + np.array([[0.25], [0.5], [0.75]]) * (ends - starts)[rows]
        inner = space.outline.distances(samples, cap).min(axis=0, initial=cap)
        good[rows] = inner > np.hypot(least, lengths[rows] / 8)
        return pairs[good]


def _turning_radius(drive: Drive) -> float:
    """Of the tightest curve that the robot takes at full speed."""
    sideways = drive.max_speed**2 / drive.max_acceleration
    return sideways if drive.holonomic else max(sideways, drive.max_speed / drive.max_turn_rate)


def _sampled(way: Floats) -> Floats:
    return Path.through(way).split(LONGEST_MOVE).points


def _passable(avoid: Discs, way: Floats, space: Space) -> Discs:
    """The discs that a way can go round. Where it goes through one, it has to wait anyway."""
    if not len(avoid):
        return avoid
    points, reach = _sampled(way), avoid.radii + space.apart
    for order in (1, -1):
        # Another robot has its start or end for a time, as a charger, and it may pass there too.
        away = np.abs(points[::order] - way[::order][0]) > 2 * reach.max()
        if away.any() and np.abs(avoid.centres - way[::order][0]).min() < GIVE:
            points = points[::order][away.argmax() :][::order]
    through = points[avoid.distances(points, space.apart) < space.apart - PASSABLE * reach.max()]
    near_wall = space.outline.distances(through, 2 * space.preferred) < 2 * space.preferred
    beside = Discs.at(points).distances(avoid.centres, reach.max()) > PASSABLE * reach
    narrow = Discs.at(through[near_wall])
    beside &= narrow.distances(avoid.centres, 2 * reach.max()) >= 2 * reach
    return Discs(avoid.centres[beside], avoid.radii[beside])


def _made_rigid(route: Band, edges: Bools) -> Band:
    ends = np.r_[edges, False] | np.r_[False, edges]
    return replace(route, fixed=route.fixed | ends, rigid=route.rigid | edges)


def _stiffened(route: Band, faults: Floats | None) -> Band:
    """With the edges nearest to the faults kept as they are, or all of them."""
    edges = np.full(len(route.rigid), faults is None)
    if faults is not None and len(free := np.flatnonzero(~route.rigid)):
        lines = segments(as_xy(route.points[free]), as_xy(route.points[free + 1]))
        for fault in as_xy(faults):
            edges[free[point_distances(fault[None], lines).argmin()]] = True
    return _made_rigid(route, edges)


def _with_ends(route: Band, trip: Trip, space: Space, swing: float) -> Band:
    """With short rigid pieces that set the directions in which the way begins and ends."""
    if trip.headings:
        before, after = (cmath.rect(LONGEST_MOVE, heading) for heading in trip.headings)
        return Band(
            np.r_[route.points[0] - before, route.points, route.points[-1] + after],
            np.r_[True, route.fixed, True],
            np.r_[False, route.hinged, False],
            np.r_[True, route.rigid, True],
        )
    if trip.drive.holonomic or not swing:
        return route
    route = _with_run_up(route, trip.yaw, space, swing)
    if trip.final_yaw is None:
        return route
    return _reversed(_with_run_up(_reversed(route), trip.final_yaw + math.pi, space, swing))


def _reversed(band: Band) -> Band:
    return Band(band.points[::-1], band.fixed[::-1], band.hinged[::-1], band.rigid[::-1])


def _with_run_up(route: Band, yaw: float, space: Space, swing: float) -> Band:
    """The robot sets off as it stands, or else turns on the spot until `swing` is left to turn."""
    start, onward = route.points[0], route.points[1] - route.points[0]
    leg = np.abs(np.diff(route.points[: np.flatnonzero(route.fixed)[1] + 1])).sum()
    if route.rigid[0] or abs(onward) < 2 * RUN_UP or leg < 8 * RUN_UP:
        return route
    askew = math.remainder(yaw - cmath.phase(onward), math.tau)
    direction = cmath.rect(1, cmath.phase(onward) + min(max(askew, -swing), swing))
    point = start + RUN_UP * direction
    # There must be room to swing out, and no less of it than the robot has where it stands.
    starts, ends = (
        np.array([start, start, point]),
        start + np.array([0, 4 * RUN_UP * direction, onward]),
    )
    cap = max(space.preferred, space.least)
    here, ahead, back = space.clearances(starts, ends, cap)
    if ahead < here - 1e-9 or back < min(here, space.least):
        return route
    return Band(
        np.insert(route.points, 1, point),
        np.insert(route.fixed, 1, True),
        np.insert(route.hinged, 1, False),
        np.insert(route.rigid, 0, True),
    )
