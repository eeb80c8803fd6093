"""The area to cover on an occupancy map, measured on the map's own pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_planner.coverage.reach import reach_by_robot
from pf_planner.coverage.sight import MOST_LOOKS, Sight, centres, distance_to, look_up
from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.cover import DONE, OWED
from pf_planner.model.fences import as_layer, cells_in, cells_touched, cells_within
from pf_planner.model.geometry import point_distances, segments, subdivide
from pf_planner.model.mission import Mission, point_of
from pf_planner.model.problem import Problem
from pf_planner.model.site import Zone
from pf_planner.model.survey import Survey
from pf_planner.roadmap.build import wall_clearance, walls_for
from pf_planner.roadmap.walls import Walls

MOST_SLICES = 200  # of a plan's time, in which sightings are dated: as many as a picture has frames
MOST_DATINGS = 2000  # slices times robots, so that a large fleet's picture is not slow
LONGEST_GAP = 0.25  # metres between the points that stand for a path, whatever the sensor's range
ENOUGH_COUNTED = 30_000  # pixels for a plan's figure; a share of 0.99 is then right to 0.0006
ROUNDING = 1e-5  # metres of extra clearance for sweeps, as their coordinates are rounded


@dataclass(frozen=True, eq=False)
class Access:
    """Where robots can work that are of one size, and barred from the same zones."""

    clearance: float  # metres that their centres keep from the walls
    walls: Walls  # with all else that they keep off
    room: Floats  # each pixel's distance from those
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
        self.area = area_cells(mission)[self._window] & ~self.sight.opaque
        self.walls, self.room = self._room(())
        self.inside: Floats | float = math.inf  # each pixel's distance from the area's edge
        if mission.cover.area and not mission.cover.stay_inside:
            enclosed = cells_in(self._grid, [mission.cover.area])[self._window]
            if not enclosed.all():
                self.inside = ndimage.distance_transform_edt(enclosed) - 0.5
        self.depth = np.minimum(self.room, self.inside) if np.ndim(self.inside) else self.room
        self.starts = self.to_pixels(np.array([point_of(robot.start) for robot in mission.robots]))
        parked = [point_of(robot.start) for robot in mission.robots if robot.max_steps == 0]
        self.parked = self.to_pixels(np.reshape(parked, (-1, 2)))
        self.sizes = list(self._access(problem))  # the largest first
        vantage = np.vstack([self.parked, *(size.vantage for size in self.sizes)])
        self.coverable = self.area & np.any([size.reach for size in self.sizes], axis=0)
        parts, _ = ndimage.label(~self.sight.opaque)
        rest = self.area & ~self.coverable & np.isin(parts, look_up(parts, vantage))
        self.coverable[rest] = self.sight.seer(centres(rest), vantage) >= 0
        self.swept = self.to_pixels(np.array(mission.cover.swept, float).reshape(-1, 2))
        state = mission.cover.done_on(self._grid)[self._window]
        self.done, self.owed = state == DONE, state == OWED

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

    def survey(self, paths: Sequence[Floats], quick: bool = False) -> Survey:
        """What these paths, in metres, bring into sight. If `quick`, of a sample of the floor."""
        counted = self._sample if quick else self.coverable
        covered = counted & self.done
        if paths:
            sources = np.vstack([self.along([self.to_pixels(path) for path in paths]), self.swept])
            left = counted & ~covered
            covered[left] = self.sight.seer(centres(left), sources, MOST_LOOKS) >= 0
        found = Survey(*map(self._whole, (self.area, self.coverable, covered)))
        return replace(found, counted=self._whole(counted)) if quick else found

    def gains(self, lines: Floats, found: Survey) -> Floats:
        """For each segment, in metres, the pixels missed so far that it is the nearest to see."""
        missed = centres(self._sample & ~found.covered[self._window])
        pieces, source = subdivide(self.to_pixels(lines), max(self.sight.radius / 4, 1))
        seer = self.sight.seer(missed, pieces.mean(axis=1), looks=0)
        weight = int(self.coverable.sum()) / int(self._sample.sum())
        return np.bincount(source[seer[seer >= 0]], minlength=len(lines)) * weight

    @cached_property
    def _sample(self) -> Bools:
        """A slanting lattice, which has the same share of every row and column."""
        every = int(self.coverable.sum()) // ENOUGH_COUNTED
        if every < 2:
            return self.coverable
        shift = next(k for k in count(round(math.sqrt(every))) if math.gcd(k, every) == 1)
        rows, columns = (np.arange(side, dtype=np.int32) for side in self.coverable.shape)
        return np.asarray(self.coverable & ((shift * rows % every)[:, None] == columns % every))

    def in_range(self, points: Floats) -> Bools:
        """Which points, in metres, have some of the area within the sensor's range."""
        pixels = self.to_pixels(points)
        found = look_up(self.area, pixels)
        if not found.all():
            rim, reach = centres(self.area & ~ndimage.binary_erosion(self.area)), self.sight.radius
            found[~found] = cKDTree(rim).query(pixels[~found])[0] <= reach
        return found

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

    def _room(self, zones: Sequence[Zone]) -> tuple[Walls, Floats]:
        """Masks, holes, barred zones and robots that may not move bar the way, but not the view."""
        mission, opaque, walls = self._mission, self.sight.opaque, walls_for(self._mission)
        assert mission.cover is not None
        parked = [robot for robot in mission.robots if robot.max_steps == 0]
        if (zones := [*zones, *_barring_all(mission)]) or mission.cover.stay_inside:
            closed = cells_touched(self._grid, [zone.area for zone in zones])
            if mission.cover.stay_inside:  # a gate is for transit only
                closed |= ~cells_within(self._grid, mission.cover.area)
            walls = Walls([*walls.layers, as_layer(self._grid, closed)])
        if not parked and len(walls.layers) == 1:
            return walls, self.sight.room
        points = self.to_world(centres(~opaque))
        barred = np.zeros(len(points), bool)
        for mask in walls.layers[1:]:
            barred |= mask.covers(points)
        # Robots may use up some of their margin at a wall, but none at another robot.
        margin = mission.roadmap.safety_margin
        extra = margin - wall_clearance(0, margin) + self.pixel / 2
        for robot in parked:
            assert robot.drive is not None
            barred |= np.hypot(*(points - point_of(robot.start)).T) < robot.drive.radius + extra
        solid = opaque.copy()
        solid[~opaque] = barred
        return walls, distance_to(solid)

    def _access(self, problem: Problem) -> Iterator[Access]:
        mission, xy = self._mission, self.to_pixels(np.asarray(problem.graph.xy))
        margin, passable = mission.roadmap.safety_margin, self._by_kind(problem.around_parked())
        unhindered = self._by_kind(problem) if len(self.parked) else passable
        for kind in sorted(passable, key=lambda kind: (-kind[0], -len(kind[1]))):
            radius, zones = kind
            walls, room = self._room(zones) if zones else (self.walls, self.room)
            fits, vertices = room >= (radius + margin) / self.pixel - 1e-4, xy[passable[kind]]
            if mission.cover and mission.cover.stay_inside:
                vertices = vertices[look_up(room, vertices) >= radius / self.pixel]
            # A disc may squeeze past a robot that stays put where the roadmap has no way to.
            cut_off = xy[unhindered[kind] & ~passable[kind] & look_up(fits, xy)]
            if len(cut_off):
                nearest = cKDTree(np.vstack([vertices, cut_off])).query(centres(fits))[1]
                fits[fits.copy()] = nearest < len(vertices)
            parts, _ = ndimage.label(fits)
            reach = np.isin(parts, look_up(parts, vertices)) & fits
            vantage = np.vstack([centres(reach & ~ndimage.binary_erosion(reach)), vertices])
            near = ndimage.binary_dilation(reach, iterations=2)
            yield Access(
                wall_clearance(radius, margin) + ROUNDING, walls, room, reach, near, vantage
            )

    def _by_kind(self, problem: Problem) -> dict[tuple[float, tuple[Zone, ...]], Bools]:
        """The vertices that moving robots can pass, by their radius and the zones that bar them."""
        passable: dict[tuple[float, tuple[Zone, ...]], Bools] = {}
        zones = [zone for zone in self._mission.zones if zone not in _barring_all(self._mission)]
        for robot, flags in zip(self._mission.robots, reach_by_robot(problem), strict=True):
            if robot.drive and robot.max_steps != 0:
                kind = robot.drive.radius, tuple(zone for zone in zones if zone.bars(robot.name))
                passable[kind] = flags | passable.get(kind, False)
        return passable


def area_cells(mission: Mission) -> Bools:
    """The cells of the map in the area, and in no hole or zone that bars all. Walls included."""
    cover, grid = mission.cover, mission.obstacles[0].grid
    assert cover is not None
    cells = ~cells_in(grid, [*cover.holes, *(zone.area for zone in _barring_all(mission))])
    return cells & cells_in(grid, [cover.area]) if cover.area else cells


def _barring_all(mission: Mission) -> list[Zone]:
    return [zone for zone in mission.zones if zone.barred is True]
