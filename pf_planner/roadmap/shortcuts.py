"""The shortest way in metres between two vertices, pulled tight round the walls.

Steps follow the lattice's rows and columns, so the route of fewest steps may pass an obstacle on
its longer side, and no straightening mends that.
"""

import math

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import lengths, path_length, segments
from pf_planner.model.mission import Mission
from pf_planner.model.problem import Problem
from pf_planner.model.zoning import Barriers, zoning_of
from pf_planner.roadmap.attach import SLIP
from pf_planner.roadmap.build import wall_clearance, walls_for
from pf_planner.roadmap.string_pulling import tighten

LINK_REACH = 2.3  # in spacings: 16 directions, so a straight line is overrated by under 3%
MOST_LINKS = 60_000  # tested against the walls for a mission; later legs keep their routes
LEG_LINKS = 1_000  # what the tightening of one leg counts as
FINE_POINTS = 1_200  # for a lone robot's short trip, on which the lattice is too coarse
BEYOND = 3.0  # metres outside the roadmap's box, as far as a curve may swing out
FINEST = 0.08  # metres between those points; tightening does the rest


class Floor:
    """An occupancy map's walls and shortest ways, for those who lay paths off the roadmap."""

    def __init__(self, mission: Mission, problem: Problem) -> None:
        self._mission, self._problem, self.walls = mission, problem, walls_for(mission)
        self._xy, self._budget = np.asarray(problem.graph.xy), MOST_LINKS
        self.zoning = zoning_of(mission)

    def barriers(self, robot: int) -> Barriers:
        return Barriers(self.walls.clearance, self.zoning.barring(self._mission.robots[robot].name))

    def may_replace(self, robot: int, old: Floats, new: Floats) -> bool:
        """Whether a way goes against no one-way zone, and speed limits make it no slower."""
        before, after = (segments(points[:-1], points[1:]) for points in (old, new))
        speeds, top = self.zoning.speeds, self._mission.drives[robot].max_speed
        if self.zoning.wrong_way(after).any():
            return False
        return speeds is None or speeds.seconds(after, top) <= speeds.seconds(before, top) + SLIP

    def outline(self, longest_gap: float) -> Floats:
        """Points along the faces of the walls near the roadmap."""
        local = self.walls.grid.to_local(self._xy)
        spare = BEYOND + max(drive.radius for drive in self._mission.drives)
        near = self.walls.within(local.min(axis=0) - spare, local.max(axis=0) + spare)
        return near.outline(longest_gap)[0]

    def least(self, radius: float) -> float:
        return wall_clearance(radius, self._mission.roadmap.safety_margin)

    def shortcut(self, robot: int, first: int, last: int, known: Floats) -> Floats:
        """The corners of a way between these vertices that is no longer than `known`."""
        if self._budget <= 0:
            return known
        self._budget -= LEG_LINKS
        radius = self._mission.drives[robot].radius
        least = self.least(radius)
        ends = known[[0, -1]]
        rooms = (walls := self.barriers(robot)).clearance_at(ends, least)

        def clear(lines: Floats) -> Bools:
            width = walls.clearance(lines, least)
            good = width >= least
            for end, room in zip(ends, rooms, strict=True):
                if radius - SLIP <= room < least:
                    rows = np.flatnonzero(~good & (width >= room - SLIP))
                    good[rows] = self._leaves(walls, lines[rows], end, least)
            return good & ~self.zoning.wrong_way(lines)

        found = self._search(robot, first, last, path_length(known), least)
        ways = [found] if found is not None else []
        if found is None or len(self._mission.robots) == 1:
            ways.append(known)
        ways = [tighten(way, clear) for way in ways]
        return min(
            [known, *(w for w in ways if self.may_replace(robot, known, w))], key=path_length
        )

    def _leaves(self, walls: Barriers, lines: Floats, place: Floats, least: float) -> Bools:
        """Which lines end at a place within the margin, and have the margin again a cell away."""
        at = (lines == place).all(axis=2)
        far, span = np.where(at[:, :1], lines[:, 1], lines[:, 0]), lengths(lines)
        share = self._problem.cell / np.maximum(span, self._problem.cell)
        rest = segments(place + share[:, None] * (far - place), far)
        return at.any(axis=1) & (walls.clearance(rest, least) >= least)

    def _search(
        self, robot: int, first: int, last: int, longest: float, least: float
    ) -> Floats | None:
        """Along the roadmap and longer links, in the ellipse that holds every shorter way."""
        cell, ends = self._problem.cell, self._xy[[first, last]]
        inside = _detours(self._xy, ends) <= longest + 2 * cell
        number, points = np.cumsum(inside) - 1, self._xy[inside]
        arcs = self._problem.graph.edges[self._problem.agents[robot].usable]
        arcs, spacing = number[arcs[inside[arcs].all(axis=1)]], cell
        if len(self._mission.robots) == 1:
            fine, spacing = _fine_lattice(ends, longest + cell, cell)
            points = np.vstack([points, fine])
        links = self._links(self.barriers(robot), points, LINK_REACH * spacing, least)
        links = np.vstack([links, links[:, ::-1]])
        arcs = np.vstack([arcs, links[~self.zoning.wrong_way(points[links])]])
        graph = csr_matrix((np.ones(len(arcs)), tuple(arcs.T)), (len(points),) * 2).tocoo()
        graph.data = np.hypot(*(points[graph.row] - points[graph.col]).T) + SLIP
        _, previous = dijkstra(graph.tocsr(), indices=number[first], return_predecessors=True)
        chain = [number[last]]
        while previous[chain[-1]] >= 0:
            chain.append(previous[chain[-1]])
        return points[chain[::-1]] if len(chain) > 1 else None

    def _links(self, walls: Barriers, points: Floats, reach: float, least: float) -> Ints:
        """Pairs of points within reach that see each other."""
        cap = math.hypot(least, reach / 2)
        room = walls.clearance_at(points, cap)
        fits = np.flatnonzero(room >= least)
        pairs = fits[cKDTree(points[fits]).query_pairs(reach, output_type="ndarray")]
        # No wall can be near a line without being near one of its ends.
        good = room[pairs].min(axis=1) > np.hypot(least, lengths(points[pairs]) / 2)
        self._budget -= len(points) + int((~good).sum())
        good[~good] = walls.clearance(points[pairs[~good]], least) >= least
        return pairs[good]


def _detours(points: Floats, ends: Floats) -> Floats:
    return np.hypot(*(points - ends[0]).T) + np.hypot(*(points - ends[1]).T)


def _fine_lattice(ends: Floats, longest: float, cell: float) -> tuple[Floats, float]:
    """Points over the ellipse and their spacing; none if the roadmap is about as fine."""
    area = math.pi / 4 * longest * math.sqrt(longest**2 - math.dist(*ends) ** 2)
    if (spacing := max(math.sqrt(area / FINE_POINTS), FINEST)) > 0.7 * cell:
        return np.zeros((0, 2)), cell
    axis = np.arange(-longest / 2, longest / 2, spacing)
    points = ends.mean(axis=0) + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return points[_detours(points, ends) <= longest], spacing
