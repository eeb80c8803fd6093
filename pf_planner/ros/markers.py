"""A mission and its plan as RViz markers."""

from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from pf_planner.model.mission import Mission
from pf_planner.pipeline import Outcome
from pf_planner.ros.convert import header, pose_message
from pf_planner.views.colours import robot_colour
from pf_planner.views.scene import Scene

MOST_EDGES = 60_000  # a larger roadmap is not drawn; building its message would take seconds
_RING = np.column_stack([f(np.linspace(0, 2 * np.pi, 49)) for f in (np.cos, np.sin)])


def no_markers(frame: str) -> MarkerArray:
    return MarkerArray(markers=[Marker(header=header(frame, 0), action=Marker.DELETEALL)])


def plan_markers(mission: Mission, outcome: Outcome, frame: str) -> MarkerArray:
    """Markers that replace all earlier ones. Their stamps are 0, which RViz reads as now."""
    array, scene = no_markers(frame), Scene(mission)

    def add(
        group: str,
        kind: int,
        points: Iterable[Sequence[float]],
        size: float,
        rgb: Sequence[float],
        alpha: float = 1.0,
    ) -> Marker:
        marker = Marker(header=header(frame, 0), ns=group, id=len(array.markers), type=kind)
        marker.pose = pose_message(0, 0)
        marker.scale = Vector3(x=size, y=size, z=size)
        marker.color = ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=alpha)
        marker.points = [Point(x=float(x), y=float(y), z=0.02) for x, y in points]
        array.markers.append(marker)
        return marker

    if (graph := outcome.graph) is not None and graph.xy is not None:
        edges = np.unique(np.sort(graph.edges, axis=1), axis=0)
        if 0 < len(edges) <= MOST_EDGES:
            add(
                "roadmap",
                Marker.LINE_LIST,
                graph.xy[edges.ravel()].tolist(),
                0.01,
                (0.5, 0.6, 0.7),
                0.6,
            )
    colours = {robot.name: robot_colour(index) for index, robot in enumerate(mission.robots)}
    for circle in outcome.circles:
        ring = _RING * circle.radius + (circle.x, circle.y)
        add("circles", Marker.LINE_STRIP, ring.tolist(), 0.02, colours[circle.robot], 0.4)
    for robot in outcome.plan.robots:
        path, colour = scene.path(robot).tolist(), colours[robot.name]
        if len(path) > 1:
            add("paths", Marker.LINE_STRIP, path, 0.06, colour)
        add("goals", Marker.SPHERE_LIST, path[-1:], 0.25, colour)
        label = add("names", Marker.TEXT_VIEW_FACING, [], 0.35, colour)
        label.text, label.pose = robot.name, pose_message(*path[0])
        label.pose.position.z = 0.6
    if places := mission.targets + mission.visit:
        add("targets", Marker.CUBE_LIST, scene.points(places).tolist(), 0.2, (1.0, 0.8, 0.1))
    return array
