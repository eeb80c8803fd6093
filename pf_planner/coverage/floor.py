"""The area to cover on an occupancy map, measured on the map's own pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.coverage.reach import reach_by_robot
from pf_planner.coverage.sight import MOST_LOOKS, Sight, centres, distance_to, look_up
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import in_polygon, point_distances, segments, subdivide
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.problem import Problem
from pf_planner.model.survey import Survey
from pf_planner.roadmap.build import wall_clearance

MOST_SLICES = 200  # of a plan's time, in which sightings are dated: as many as a picture has frames
MOST_DATINGS = 2000  # slices times robots, so that a large fleet's picture is not slow
LONGEST_GAP = 0.25  # metres between the points that stand for a path, whatever the sensor's range
ROUNDING = 1e-5  # metres of extra clearance for sweeps, as their coordinates are rounded


@dataclass(frozen=True, eq=False)
class Access:
    """Where the robots of one size can drive."""

    clearance: float  # metres that their centres keep from the walls
    reach: Bools  # where they fit with the margin to spare
    near: Bools  # that and two pixels around, which holds the curve that they can just follow
    vantage: Floats  # places that see all that those see


class Floor:
    """Arrays span only the part of the map that is not solid. Lengths in them are in pixels."""

    def __init__(self, mission: Mission, problem: Problem) -> None:
        assert mission.cover is not None
        self._mission, self._grid = mission, mission.obstacles[0].grid
        self.pixel = self._grid.resolution
        solid = mission.obstacles[0].solid
        self._window = ndimage.find_objects((~solid).astype(np.uint8))[0]
        self._corner = np.array([side.start for side in self._window[::-1]])
        self.sight = Sight(solid[self._window], mission.sensor_radius / self.pixel)
        self.room = self._room()
        self.area = ~self.sight.opaque
        self.inside: Floats | float = math.inf  # each pixel's distance from the area's edge
        if mission.cover.area:
            corners = self.to_pixels(np.array(mission.cover.area))
            enclosed = in_polygon(centres(np.ones_like(self.area)), corners).reshape(
                self.area.shape
            )
            self.area &= enclosed
            if not enclosed.all():
                self.inside = ndimage.distance_transform_edt(enclosed) - 0.5
        self.depth = np.minimum(self.room, self.inside) if mission.cover.area else self.room
        self.starts = self.to_pixels(np.array([point_of(robot.start) for robot in mission.robots]))
        parked = [point_of(robot.start) for robot in mission.robots if robot.max_steps == 0]
        self.parked = self.to_pixels(np.reshape(parked, (-1, 2)))
        self.sizes = list(self._access(problem))  # the largest first
        vantage = np.vstack([self.parked, *(size.vantage for size in self.sizes)])
        self.coverable = self.area & np.any([size.reach for size in self.sizes], axis=0)
        parts, _ = ndimage.label(~self.sight.opaque)
        rest = self.area & ~self.coverable & np.isin(parts, look_up(parts, vantage))
        self.coverable[rest] = self.sight.seer(centres(rest), vantage) >= 0
        self.swept = self.to_pixels(np.reshape(mission.cover.swept, (-1, 2)))

    def to_pixels(self, points: Floats) -> Floats:
        return self._grid.to_local(points) / self.pixel - self._corner

    def to_world(self, pixels: Floats) -> Floats:
        return self._grid.to_world((pixels + self._corner) * self.pixel)

    def along(self, paths: Sequence[Floats]) -> Floats:
        """Points close enough together to stand for these paths, all in pixels."""
        lines = np.concatenate([segments(path, np.vstack([path[1:], path[-1:]])) for path in paths])
        radius = self.sight.radius
        return subdivide(lines, min(max(radius / 12, 1), radius / 4, LONGEST_GAP / self.pixel))[0][
            :, 0
        ]

    def clear_of_parked(self, lines: Floats, size: Access) -> Bools:
        """On which segments, in metres, robots of this size keep off those that may not move."""
        margin, clear = self._mission.roadmap.safety_margin, np.ones(len(lines), bool)
        own = size.clearance + margin - wall_clearance(0, margin)
        for robot in self._mission.robots:
            if robot.max_steps == 0 and robot.drive:
                gaps = point_distances(np.array([point_of(robot.start)]), lines)
                clear &= gaps >= own + robot.drive.radius
        return clear

    def survey(self, paths: Sequence[Floats]) -> Survey:
        """What these paths, in metres, bring into sight."""
        covered = np.zeros_like(self.coverable)
        if paths:
            sources = np.vstack([self.along([self.to_pixels(path) for path in paths]), self.swept])
            seer = self.sight.seer(centres(self.coverable), sources, MOST_LOOKS)
            covered[self.coverable] = seer >= 0
        return Survey(*map(self._whole, (self.area, self.coverable, covered)))

    def sightings(self, tracks: Sequence[Floats], covered: Bools) -> tuple[Floats, Ints]:
        """About when each covered pixel is first seen, and by whom. A track's rows are t, x, y."""
        left, reach = covered[self._window].copy(), self.sight.radius + 1
        when, by = np.zeros(left.shape), np.zeros(left.shape, int)
        slices = max(min(MOST_SLICES, MOST_DATINGS // len(tracks)), 1)
        ticks = [0, *np.linspace(0, max(track[-1, 0] for track in tracks), slices + 1)]
        for (begin, end), (robot, track) in product(pairwise(ticks), enumerate(tracks)):
            stamps, x, y = track.T
            times = np.r_[begin, stamps[(begin < stamps) & (stamps < end)], end]
            path = np.column_stack([np.interp(times, stamps, x), np.interp(times, stamps, y)])
            sources = self.along([self.to_pixels(path)])
            low, high = (
                np.maximum(corner, 0).astype(int)
                for corner in (sources.min(axis=0) - reach, sources.max(axis=0) + reach)
            )
            pixels = centres(left[low[1] : high[1], low[0] : high[0]]) + low
            seen = tuple(pixels[self.sight.seer(pixels, sources, looks=0) >= 0].astype(int).T[::-1])
            when[seen], by[seen], left[seen] = end, robot, False
        # A pixel that only a thorough look finds takes the values of the nearest dated one.
        _, nearest = ndimage.distance_transform_edt(
            left | ~covered[self._window], return_indices=True
        )
        return self._whole(when[tuple(nearest)]), self._whole(by[tuple(nearest)])

    def _whole(self, part: NDArray[Any]) -> NDArray[Any]:
        whole = np.zeros(self._grid.cells.shape, part.dtype)
        whole[self._window] = part
        return whole

    def _room(self) -> Floats:
        """Keep-out zones and robots that may not move bar the way, but not the view."""
        mission, opaque = self._mission, self.sight.opaque
        parked = [robot for robot in mission.robots if robot.max_steps == 0]
        if not parked and len(mission.obstacles) == 1:
            return self.sight.room
        points = self.to_world(centres(~opaque))
        barred = np.zeros(len(points), bool)
        for mask in mission.obstacles[1:]:
            barred |= mask.covers(points)
        # Robots may use up some of their margin at a wall, but none at another robot.
        margin = mission.roadmap.safety_margin
        extra = margin - wall_clearance(0, margin) + self.pixel / 2
        for robot in parked:
            assert robot.drive is not None
            barred |= np.hypot(*(points - point_of(robot.start)).T) < robot.drive.radius + extra
        solid = opaque.copy()
        solid[~opaque] = barred
        return distance_to(solid)

    def _access(self, problem: Problem) -> Iterator[Access]:
        mission, xy = self._mission, self.to_pixels(np.asarray(problem.graph.xy))
        margin, passable = mission.roadmap.safety_margin, self._by_radius(problem.around_parked())
        unhindered = self._by_radius(problem) if len(self.parked) else passable
        for radius in sorted(passable, reverse=True):
            fits, vertices = (
                self.room >= (radius + margin) / self.pixel - 1e-4,
                xy[passable[radius]],
            )
            # A disc may squeeze past a robot that stays put where the roadmap has no way to.
            cut_off = xy[unhindered[radius] & ~passable[radius] & look_up(fits, xy)]
            if len(cut_off):
                nearest = cKDTree(np.vstack([vertices, cut_off])).query(centres(fits))[1]
                fits[fits.copy()] = nearest < len(vertices)
            parts, _ = ndimage.label(fits)
            reach = np.isin(parts, look_up(parts, vertices)) & fits
            vantage = np.vstack([centres(reach & ~ndimage.binary_erosion(reach)), vertices])
            near = ndimage.binary_dilation(reach, iterations=2)
            yield Access(wall_clearance(radius, margin) + ROUNDING, reach, near, vantage)

    def _by_radius(self, problem: Problem) -> dict[float, Bools]:
        """The vertices that the moving robots of each size can pass."""
        passable: dict[float, Bools] = {}
        for robot, flags in zip(self._mission.robots, reach_by_robot(problem), strict=True):
            if robot.drive and robot.max_steps != 0:
                passable[robot.drive.radius] = flags | passable.get(robot.drive.radius, False)
        return passable
