"""A mission and its plan as RViz markers."""

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from pf_planner.model.arrays import Bools, Floats
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import Outcome, coverage
from pf_planner.ros.convert import header, pose_message
from pf_planner.views.colours import robot_colour
from pf_planner.views.landmarks import PLACE_COLOURS, REGION_COLOURS, landmarks, rgb_of
from pf_planner.views.scene import Scene

# Building a message of more points than these would take seconds.
MOST_EDGES = 60_000  # a larger roadmap is not drawn
MOST_STRIPS = 5_000  # a more ragged area is drawn in coarser cells
_RING = np.column_stack([f(np.linspace(0, 2 * np.pi, 49)) for f in (np.cos, np.sin)])
_GREY, _GREEN, _RED = (0.5, 0.6, 0.7), (0.2, 0.7, 0.3), (0.9, 0.2, 0.2)
# By a landmark's label: its namespace and colour.
_PLACES = {
    "target": ("targets", (1.0, 0.8, 0.1)),
    "to visit": ("targets", (1.0, 0.5, 0.1)),
    "patrol point": ("patrol", (0.6, 0.3, 0.9)),
    "blocked": ("blocked", _RED),
    "stop": ("stops", rgb_of(PLACE_COLOURS["stop"])),
    "task stop": ("stops", rgb_of(PLACE_COLOURS["task stop"])),
    "charger": ("chargers", rgb_of(PLACE_COLOURS["charger"])),
}
# In metres above the map, so that what lies on the floor does not flicker through the rest.
_HEIGHTS = {
    "covered": 0.005,
    "not covered": 0.01,
    "speed mask": 0.012,
    "keep-out": 0.015,
    "roadmap": 0.02,
}


def no_markers(frame: str) -> MarkerArray:
    return MarkerArray(markers=[Marker(header=header(frame, 0), action=Marker.DELETEALL)])


def plan_markers(mission: Mission, outcome: Outcome, frame: str) -> MarkerArray:
    """Markers that replace all earlier ones. Their stamps are 0, which RViz reads as now."""
    sheet, scene = _Sheet(frame), Scene(mission)
    graph = outcome.graph if outcome.graph and outcome.graph.xy is not None else None
    fixed = landmarks(scene, graph)
    if len(fixed.edges) <= MOST_EDGES:
        sheet.add("roadmap", Marker.LINE_LIST, fixed.edges, 0.01, _GREY, 0.6)
    if mission.keepout is not None:
        sheet.shade("keep-out", mission.keepout.occupied, mission.keepout, _RED)
    sheet.add("area", Marker.LINE_STRIP, np.vstack([fixed.area, fixed.area[:1]]), 0.04, _GREEN)
    if (mask := mission.speed_mask) is not None:
        slow = rgb_of(REGION_COLOURS["speed limit"])
        sheet.shade("speed mask", mask.grid.cells > 0, mask.grid, slow)
    for region in fixed.regions:
        sheet.add(
            "zones", Marker.LINE_LIST, region.lines, 0.04, rgb_of(REGION_COLOURS[region.kind])
        )
    for text, point in fixed.labels:
        sheet.label(text, point, _GREY, "labels")
    for label, places in fixed.places.items():
        group, colour = _PLACES[label]
        sheet.add(group, Marker.CUBE_LIST, places, 0.2, colour)
    if outcome.plan.solved and (survey := coverage(mission, outcome.plan)) is not None:
        for group, flags, colour in (
            ("covered", survey.covered, _GREEN),
            ("not covered", survey.area & ~survey.covered, _RED),
        ):
            if isinstance(world := mission.map, Graph):
                sheet.add(group, Marker.SPHERE_LIST, scene.vertex_points(world)[flags], 0.3, colour)
            else:
                sheet.shade(group, flags, scene.images()[0][1], colour)
    colours = {robot.name: robot_colour(index) for index, robot in enumerate(mission.robots)}
    for circle in outcome.circles:
        ring = _RING * circle.radius + (circle.x, circle.y)
        sheet.add("circles", Marker.LINE_STRIP, ring, 0.02, colours[circle.robot], 0.4)
    _add_paths(sheet, mission, outcome.plan)
    return sheet.array


def _add_paths(sheet: "_Sheet", mission: Mission, plan: Plan) -> None:
    scene = Scene(mission)
    colours = {robot.name: robot_colour(index) for index, robot in enumerate(mission.robots)}
    for robot in plan.robots:
        path, colour = scene.path(robot), colours[robot.name]
        # A line has no direction to be drawn in where a robot turns or waits on the spot.
        path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]
        if len(path) > 1:
            sheet.add("paths", Marker.LINE_STRIP, path, 0.06, colour)
        if robot.lap_waypoint is None:
            sheet.add("goals", Marker.SPHERE_LIST, path[-1:], 0.25, colour)
        sheet.label(robot.name, path[0], colour)


class _Sheet:
    def __init__(self, frame: str) -> None:
        self._frame, self.array = frame, no_markers(frame)

    def add(
        self,
        group: str,
        kind: int,
        points: Floats,
        size: float,
        rgb: Sequence[float],
        alpha: float = 1.0,
    ) -> None:
        if len(points):  # RViz shows an error for some kinds of empty marker
            z, marker = _HEIGHTS.get(group, 0.05), self._new(group, kind, size, rgb, alpha)
            pairs = points.astype(float).reshape(-1, 2).tolist()
            marker.points = [Point(x=x, y=y, z=z) for x, y in pairs]

    def shade(self, group: str, cells: Bools, grid: OccupancyMap, rgb: Sequence[float]) -> None:
        corners = grid.to_world(_triangles(cells) * grid.resolution)
        self.add(group, Marker.TRIANGLE_LIST, corners, 1.0, rgb, 0.3)

    def label(self, text: str, place: Floats, rgb: Sequence[float], group: str = "names") -> None:
        marker = self._new(group, Marker.TEXT_VIEW_FACING, 0.35, rgb, 1.0)
        marker.text, marker.pose = text, pose_message(*place)
        marker.pose.position.z = 0.6

    def _new(
        self, group: str, kind: int, size: float, rgb: Sequence[float], alpha: float
    ) -> Marker:
        number = len(self.array.markers)
        marker = Marker(header=header(self._frame, 0), ns=group, id=number, type=kind)
        marker.pose, marker.scale = pose_message(0, 0), Vector3(x=size, y=size, z=size)
        marker.color = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=alpha)
        self.array.markers.append(marker)
        return marker


def _triangles(cells: Bools) -> Floats:
    """Corners, in cells, of two upward triangles for each run along a row."""
    coarse, size = cells, 1
    while len(ends := np.argwhere(np.diff(coarse, prepend=False, append=False))) > 2 * MOST_STRIPS:
        rows, columns = (math.ceil(side / 2) for side in coarse.shape)
        even = np.pad(coarse, [(0, side % 2) for side in coarse.shape])
        coarse, size = even.reshape(rows, 2, columns, 2).max(axis=(1, 3)), 2 * size
    low, left, right = ends[::2, 0], ends[::2, 1], ends[1::2, 1]
    corners = [(left, low), (right, low), (right, low + 1), (left, low + 1)]
    ordered = np.array([corners[index] for index in (0, 1, 2, 0, 2, 3)], float)
    return np.minimum(size * ordered.transpose(2, 0, 1).reshape(-1, 2), cells.shape[::-1])
