"""Turns missions and clicks into requests."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Point32, PointStamped, PolygonStamped, PoseArray, PoseStamped
from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.fleet.missions.requests import Draft, Kind, Request
from pf_planner.fleet.operations import MissionSent
from pf_planner.model.errors import InputError, within
from pf_planner.model.mission import MAX_COORDINATE, Cover
from pf_planner.ros import convert
from pf_planner.ros.topics import LATCHED


class Requests:
    """`submit` is given a function that reads the request, and that may raise InputError."""

    def __init__(
        self,
        node: Node,
        submit: Callable[[Callable[[], Request | None]], None],
        send: Callable[[MissionSent], None],
    ) -> None:
        self._node, self._submit, self._draft = node, submit, Draft()
        self._outline = node.create_publisher(PolygonStamped, "~/draft", LATCHED)
        source = node.resolve_topic_name("~/mission")
        node.create_subscription(
            String, "~/mission", lambda text: send(MissionSent(text.data, source)), 10
        )
        self._listen(PoseArray, "~/targets", _targets)
        self._listen(PolygonStamped, "~/cover", _cover)
        self._listen(PointStamped, "~/add_target", _one_target)
        self._listen(PointStamped, "~/add_corner", self._corner)

    def add_robot(self, robot: str) -> None:
        self._listen(PoseStamped, f"{robot}/fleet_goal", partial(_goal, robot))

    def drop_draft(self) -> None:
        if self._draft.corners:
            self._show(Draft(frame=self._draft.frame))

    def _listen(self, kind: Any, topic: str, read: Callable[[str, Any], Request | None]) -> None:
        source = self._node.resolve_topic_name(topic)
        self._node.create_subscription(
            kind, topic, lambda message: self._submit(partial(read, source, message)), 10
        )

    def _corner(self, source: str, message: PointStamped) -> Request | None:
        with within(source):
            point, frame, before = _point(message.point), convert.frame_of(message), self._draft
            try:
                draft, request = before.clicked(point, frame, source)
            except InputError:  # the polygon is closed, but is no area
                self.drop_draft()
                raise
        self._show(draft)
        return request

    def _show(self, draft: Draft) -> None:
        self._draft, outline = draft, PolygonStamped(header=convert.header(draft.frame, 0))
        outline.polygon.points = [Point32(x=x, y=y) for x, y in draft.corners]
        self._outline.publish(outline)


def _point(point: Any) -> tuple[float, float]:
    if not all(abs(each) <= MAX_COORDINATE for each in (point.x, point.y)):
        raise InputError(f"the point ({point.x:g}, {point.y:g}) is no place on any map")
    return float(point.x), float(point.y)


def _goal(robot: str, source: str, message: PoseStamped) -> Request:
    with within(source):
        goal = convert.place_from_pose(message.pose)
    return Request(source, {}, Kind.GOAL, {robot: goal}, convert.frame_of(message))


def _targets(source: str, message: PoseArray) -> Request:
    with within(source):
        if not (targets := tuple(convert.place_from_pose(p)[:2] for p in message.poses)):
            raise InputError("the message holds no poses")
    return Request(source, {"targets": targets}, Kind.WORK, frame=convert.frame_of(message))


def _one_target(source: str, message: PointStamped) -> Request:
    with within(source):
        keys = {"targets": (_point(message.point),)}
    return Request(source, keys, Kind.EXTRA_TARGET, frame=convert.frame_of(message))


def _cover(source: str, message: PolygonStamped) -> Request:
    """A polygon with no corners is the whole map."""
    with within(source):
        cover = Cover(tuple(map(_point, message.polygon.points)))
    return Request(source, {"cover": cover}, Kind.WORK, frame=convert.frame_of(message))
