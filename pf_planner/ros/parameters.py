"""Declares parameters with their descriptions and ranges, and refuses values outside them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from pf_planner.fleet.missions.requests import require_robot_name
from pf_planner.formats import fields
from pf_planner.model.errors import InputError, require_range, suggestion, within

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Spec:
    default: Any
    description: str
    span: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    convert: Callable[[Any], Any] | None = None
    fixed: bool = False  # read once, at start-up

    def read(self, value: Any) -> Any:
        by_type = {bool: fields.flag, int: fields.integer, float: fields.number, str: fields.text}
        result: Any = (self.convert or by_type[type(self.default)])(value)
        if self.span:
            require_range("the value", result, *self.span)
        if self.choices and result not in self.choices:
            raise InputError(f"unknown value '{result}'; {suggestion(result, self.choices)}")
        return result


def robot_names(value: Any) -> list[str]:
    """A list of names, or the same as one text with commas, as a launch argument gives it."""
    parts = (
        value.strip("[] ").split(",") if isinstance(value, str) else fields.sequence(value or [])
    )
    names = [name for part in parts if (name := fields.text(part).strip("'\""))]
    for name in names:
        require_robot_name(name)
        if names.count(name) > 1:
            raise InputError(f"{name} is listed twice")
    return names


def topic_pattern(value: Any) -> str:
    if not _TOPIC.fullmatch((pattern := fields.text(value)).replace("{robot}", "robot")):
        raise InputError(f"'{pattern}' is not a topic name, even with {{robot}} filled in")
    return pattern


ROBOTS = Spec("", "Names of the fleet's robots, as a list.", convert=robot_names, fixed=True)
POSE_TOPIC = Spec(
    "{robot}/pose",
    "Each robot's pose topic; {robot} stands for its name.",
    convert=topic_pattern,
    fixed=True,
)
CMD_VEL_TOPIC = Spec(
    "{robot}/cmd_vel",
    "Each robot's velocity topic; {robot} stands for its name.",
    convert=topic_pattern,
    fixed=True,
)
POSES = {
    "pose_topic": POSE_TOPIC,
    "pose_source": Spec(
        "topic", "Take poses from pose_topic, or from TF.", choices=("topic", "tf"), fixed=True
    ),
    "base_frame": Spec("base_link", "A robot's frame in TF; it may hold {robot}.", fixed=True),
}


class Parameters:
    def __init__(self, node: Node, specs: Mapping[str, Spec]) -> None:
        self._node, self._specs = node, specs
        # rclpy has no public way to tell a default from the same value given by the user.
        self._set = set(node._parameter_overrides)
        for name, spec in specs.items():
            try:
                node.declare_parameter(name, spec.default, _descriptor(spec))
            except ParameterException as error:
                raise InputError(f"parameter {name}: {error}") from None
            self[name]
        node.add_on_set_parameters_callback(self._check)

    def __getitem__(self, name: str) -> Any:
        with within(f"parameter {name}"):
            return self._specs[name].read(self._node.get_parameter(name).value)

    def is_set(self, name: str) -> bool:
        return name in self._set

    def topic(self, name: str, robot: str, fleet: Collection[str]) -> str:
        """The topic that this parameter gives one robot of a fleet."""
        if len(fleet) > 1 and "{robot}" not in self[name]:
            raise InputError(f"parameter {name}: with several robots it must hold {{robot}}")
        return str(self[name]).replace("{robot}", robot)

    def _check(self, changes: Sequence[Any]) -> SetParametersResult:
        for change in (change for change in changes if change.name in self._specs):
            try:
                self._specs[change.name].read(change.value)
            except InputError as error:
                return SetParametersResult(successful=False, reason=f"{change.name}: {error}")
        self._set.update(change.name for change in changes)
        return SetParametersResult(successful=True)


def _descriptor(spec: Spec) -> ParameterDescriptor:
    # Typed dynamically, or `time_limit:=5` would be refused for not being 5.0.
    descriptor = ParameterDescriptor(
        description=spec.description, dynamic_typing=True, read_only=spec.fixed
    )
    if spec.choices:
        descriptor.additional_constraints = f"One of: {', '.join(spec.choices)}."
    if spec.span and isinstance(spec.default, float):
        least, most = map(float, spec.span)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    elif spec.span:
        descriptor.integer_range = [
            IntegerRange(from_value=int(spec.span[0]), to_value=int(spec.span[1]))
        ]
    return descriptor
