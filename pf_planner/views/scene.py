"""Where things are in a picture: the same for every kind of map and every kind of view."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph, local_metres
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import Mission, Place, point_of
from pf_planner.model.plan import RobotPlan, Waypoint
from pf_planner.model.site import Zone

FLOOR, WALL, UNKNOWN, KEEP_OUT = (
    (255, 255, 255, 255),
    (52, 58, 64, 255),
    (214, 218, 222, 255),
    (230, 90, 90, 90),
)
SLOW = (240, 140, 0, 50)
BORDER, LABELLED_BORDER = 0.025, 0.08  # of the long side; the second leaves room for levels' names


class Scene:
    def __init__(self, mission: Mission) -> None:
        self.mission = mission

    @property
    def unit(self) -> str:
        """The unit of coordinates; empty where they are only a drawing's layout."""
        world = self.mission.map
        if isinstance(world, Graph):
            return "" if world.xy is None else "m"
        return "cells" if isinstance(world, GridMap) else "m"

    def point(self, place: Place) -> Floats:
        world = self.mission.map
        if isinstance(world, Graph):
            return np.array(self.vertex_points(world)[world.vertex_at(place)])
        return np.array(point_of(place), float)

    def points(self, places: tuple[Place, ...]) -> Floats:
        return np.array([self.point(place) for place in places]).reshape(-1, 2)

    def path(self, robot: RobotPlan) -> Floats:
        if robot.trajectory:
            return np.array([(point.x, point.y) for point in self.trajectory(robot)])
        return self.points(robot.steps)

    def trajectory(self, robot: RobotPlan) -> Sequence[Waypoint]:
        """Its waypoints, each moved to where its level is drawn."""
        world = self.mission.map
        if not isinstance(world, Graph) or world.levels is None:
            return robot.trajectory
        offsets = dict(zip(world.levels.names, world.level_offsets.tolist(), strict=True))
        shifts = (offsets.get(point.level or "", (0, 0)) for point in robot.trajectory)
        return [
            replace(point, x=point.x + dx, y=point.y + dy)
            for point, (dx, dy) in zip(robot.trajectory, shifts, strict=True)
        ]

    def area(self) -> Floats:
        """The corners of the polygon to cover."""
        return self._in_metres(self.mission.cover.area if self.mission.cover else ())

    def holes(self) -> list[Floats]:
        return list(map(self._in_metres, self.mission.cover.holes if self.mission.cover else ()))

    def outlines(self, zone: Zone) -> list[Floats]:
        """A zone's corners, once for each level that it is on."""
        world, corners = self.mission.map, np.array(zone.area, float)
        if not isinstance(world, Graph) or world.levels is None:
            return [corners]
        offsets = zip(world.levels.names, world.level_offsets, strict=True)
        return [corners + offset for name, offset in offsets if zone.level in (None, name)]

    def chargers(self) -> Floats:
        chargers = self.mission.chargers
        if isinstance(graph := self.mission.map, Graph):
            return self.vertex_points(graph)[[each.vertex_on(graph) for each in chargers]]
        return self.points(tuple(each.at for each in chargers))

    def vertex_points(self, graph: Graph) -> Floats:
        return self._layout if graph.xy is None else graph.spread_xy

    def level_labels(self) -> dict[str, Floats]:
        """The top left corner of each level of a graph, as levels are drawn side by side."""
        world = self.mission.map
        if not isinstance(world, Graph) or world.levels is None or world.xy is None:
            return {}
        corner = np.array([world.xy[:, 0].min(), world.xy[:, 1].max()])
        return dict(zip(world.levels.names, corner + world.level_offsets, strict=True))

    def images(self) -> list[tuple[Ints, OccupancyMap]]:
        """RGBA pixels of the map and its masks, each with the grid that places it."""
        world, keepout = self.mission.map, self.mission.keepout
        if isinstance(world, GridMap):
            world = OccupancyMap(np.where(world.passable, 0, 100), 1.0, (-0.5, -0.5, 0.0))
        palette, images = np.array([FLOOR, WALL, UNKNOWN], np.uint8), []
        if not isinstance(world, Graph):
            images.append((palette[np.where(world.unknown, 2, world.occupied)], world))
        if (mask := self.mission.speed_mask) is not None:
            pixels = np.where(mask.grid.cells[..., None] > 0, SLOW, 0).astype(np.uint8)
            images.append((pixels, mask.grid))
        if keepout is not None:
            pixels = np.where(keepout.occupied[..., None], KEEP_OUT, 0).astype(np.uint8)
            images.append((pixels, keepout))
        return images

    def bounds(self) -> Floats:
        """Two corners around the mission's places and all of the map that is known."""
        world = self.mission.map
        points = [self.points(tuple(place for _, place in self.mission.places())), self.chargers()]
        if isinstance(world, Graph):
            points.append(self.vertex_points(world))
        elif isinstance(world, GridMap):
            points.append(np.array([[0, 0], world.passable.shape[::-1]]) - 0.5)
        else:
            known = ~world.unknown | self.mission.roadmap.allow_unknown
            rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
            if len(rows):
                corners = [
                    (x, y) for x in (columns[0], columns[-1] + 1) for y in (rows[0], rows[-1] + 1)
                ]
                points.append(world.to_world(np.array(corners) * world.resolution))
        every = np.vstack(points)
        low, high = every.min(axis=0), every.max(axis=0)
        border = (LABELLED_BORDER if self.level_labels() else BORDER) * ((high - low).max() or 20)
        return np.array([low - border, high + border])

    @cached_property
    def long_side(self) -> float:
        return float(np.ptp(self.bounds(), axis=0).max())

    def _in_metres(self, polygon: Sequence[tuple[float, float]]) -> Floats:
        world, corners = self.mission.map, np.array(polygon, float).reshape(-1, 2)
        if isinstance(world, Graph) and world.lon_lat_centre is not None:
            return local_metres(corners, world.lon_lat_centre)
        return corners

    @cached_property
    def _layout(self) -> Floats:
        import networkx  # slow to import, and only graphs without coordinates need it

        graph = self.mission.map
        assert isinstance(graph, Graph)
        drawn = networkx.empty_graph(graph.size)
        drawn.add_edges_from(graph.edges.tolist())
        spots = (
            networkx.spring_layout(drawn, seed=0)
            if graph.size < 2000
            else networkx.spectral_layout(drawn)
        )
        return np.array([spots[vertex] for vertex in range(graph.size)])
