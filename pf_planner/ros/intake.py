"""Turns missions and clicks into orders."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import Point32, PointStamped, PolygonStamped, PoseArray, PoseStamped
from rclpy.node import Node
from std_msgs.msg import String

from pf_planner.model.errors import InputError, within
from pf_planner.model.mission import MAX_COORDINATE, MAX_PLACES, Cover
from pf_planner.ros import convert
from pf_planner.ros.orders import Order, order_from_text
from pf_planner.ros.poses import Poses
from pf_planner.ros.topics import LATCHED

CLOSING_DISTANCE = 0.3  # metres from the first corner at which a click closes the polygon
AGREEMENT = 0.01  # metres by which robots' trees may differ on a place for the whole fleet
Read = Callable[[str, Any], Order | None]


class Intake:
    """`submit` is given a function that reads the order, and that may raise InputError."""

    def __init__(self, node: Node, submit: Callable[[Callable[[], Order | None]], None]) -> None:
        self._node, self._submit = node, submit
        self._corners: list[tuple[float, float]] = []
        self._corner_frame = ""
        self._draft = node.create_publisher(PolygonStamped, "~/draft", LATCHED)
        self._listen(String, "~/mission", lambda topic, text: order_from_text(text.data, topic))
        self._listen(PoseArray, "~/targets", _targets)
        self._listen(PolygonStamped, "~/cover", _cover)
        self._listen(PointStamped, "~/add_target", _one_target)
        self._listen(PointStamped, "~/add_corner", self._corner)

    def add_robot(self, robot: str) -> None:
        self._listen(PoseStamped, f"{robot}/fleet_goal", partial(_goal, robot))

    def drop_draft(self) -> None:
        if self._corners:
            self._show([], self._corner_frame)

    def _listen(self, kind: Any, topic: str, read: Read) -> None:
        source = self._node.resolve_topic_name(topic)
        self._node.create_subscription(
            kind, topic, lambda message: self._submit(partial(read, source, message)), 10
        )

    def _corner(self, source: str, message: PointStamped) -> Order | None:
        with within(source):
            point, frame = _point(message.point), convert.frame_of(message)
            corners = self._corners if frame == self._corner_frame else []
            if len(corners) < 3 or math.dist(point, corners[0]) > CLOSING_DISTANCE:
                self._show([*corners, point][-MAX_PLACES:], frame)
                return None
            self.drop_draft()
            return Order(source, {"cover": Cover(tuple(corners))}, frame=frame)

    def _show(self, corners: list[tuple[float, float]], frame: str) -> None:
        self._corners, self._corner_frame = corners, frame
        draft = PolygonStamped(header=convert.header(frame, 0))
        draft.polygon.points = [Point32(x=x, y=y) for x, y in corners]
        self._draft.publish(draft)


def _point(point: Any) -> tuple[float, float]:
    if not all(abs(each) <= MAX_COORDINATE for each in (point.x, point.y)):
        raise InputError(f"the point ({point.x:g}, {point.y:g}) is no place on any map")
    return float(point.x), float(point.y)


def _goal(robot: str, source: str, message: PoseStamped) -> Order:
    with within(source):
        goal = convert.place_from_pose(message.pose)
    return Order(source, goals={robot: goal}, frame=convert.frame_of(message))


def _targets(source: str, message: PoseArray) -> Order:
    with within(source):
        if not (targets := tuple(convert.place_from_pose(p)[:2] for p in message.poses)):
            raise InputError("the message holds no poses")
    return Order(source, {"targets": targets}, frame=convert.frame_of(message))


def _one_target(source: str, message: PointStamped) -> Order:
    with within(source):
        keys = {"targets": (_point(message.point),)}
    return Order(source, keys, frame=convert.frame_of(message), adds=True)


def _cover(source: str, message: PolygonStamped) -> Order:
    """A polygon with no corners is the whole map."""
    with within(source):
        cover = Cover(tuple(map(_point, message.polygon.points)))
    return Order(source, {"cover": cover}, frame=convert.frame_of(message))


def in_frame(order: Order, frame: str, poses: Poses, fleet: Sequence[str]) -> Order:
    """The order with its places in this frame. Raises InputError if TF gives no way there."""
    if order.frame in ("", frame):
        return order

    def moved(place: Any, robots: Sequence[str] = fleet) -> Any:
        first, *others = (poses.transformed(robot, place, order.frame, frame) for robot in robots)
        if any(math.dist(first[:2], other[:2]) > AGREEMENT for other in others):
            raise InputError(f"it is in frame '{order.frame}', which differs from robot to robot")
        return first

    with within(order.source):
        keys = dict(order.keys)
        if "targets" in keys:
            keys["targets"] = tuple(map(moved, keys["targets"]))
        if "cover" in keys:
            keys["cover"] = replace(keys["cover"], area=tuple(map(moved, keys["cover"].area)))
        goals = order.goals and {name: moved(goal, [name]) for name, goal in order.goals.items()}
    return replace(order, keys=keys, goals=goals, frame=frame)
