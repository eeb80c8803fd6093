"""What the launch files share: reading their arguments, and starting our nodes."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from pf_planner.model.errors import InputError
from pf_planner.model.mission import OBJECTIVES

START_SECONDS = 10.0  # long enough for a small computer to load a node's libraries
OBJECTIVE_HELP = f"For missions that name no objective; one of {', '.join(OBJECTIVES)}."


def declare(arguments: Mapping[str, tuple[str | None, str]]) -> list[DeclareLaunchArgument]:
    """Each argument has a default and a description. With a default of None it must be given."""
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]


def file_argument(context: LaunchContext, name: str) -> Path | None:
    """The file that an argument names, checked before any node starts. None if it is empty."""
    if not (given := context.launch_configurations[name]):
        return None
    if not (path := Path(given).expanduser()).is_file():
        raise InputError(f"{name}: no such file: {path}")
    return path


def text(value: object) -> ParameterValue:
    """A parameter that launch must not read as YAML: a robot may be called `on`."""
    return ParameterValue(str(value), value_type=str)


def overrides(context: LaunchContext, parameters: Mapping[str, str]) -> dict[str, Any]:
    """`use_sim_time`, and the parameter that each of these arguments sets.

    An empty argument sets nothing, so it hides neither the parameter file nor the node's default.
    """
    given = context.launch_configurations
    values = {name: text(given[key]) for key, name in parameters.items() if given[key]}
    if flag := given["use_sim_time"].lower():
        if flag not in ("true", "1", "false", "0"):
            get_logger("pf_planner").warning(f"use_sim_time: '{flag}' is taken as false")
        values["use_sim_time"] = flag in ("true", "1")
    return values


def our_node(executable: str, required: bool = False, **options: Any) -> Node:
    """One of our nodes. The launch ends if it cannot start, or whenever a `required` one ends.

    The others may end later on their own, as the fleet finishes its plan without the planner.
    """
    began = time.monotonic()

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        status = event.returncode  # negative for a signal
        # A running node survives its own errors, so an error status means that it never ran.
        starting = status > 0 or time.monotonic() - began < START_SECONDS
        if context.is_shutdown or not (required or starting):
            return None
        # Only an exception makes `ros2 launch` exit with a status other than 0.
        if status > 0:
            raise RuntimeError(f"{executable} failed with status {status}; its error is above")
        if status < 0:
            raise RuntimeError(f"{executable} was killed by signal {-status}")
        return Shutdown(reason=f"{executable} was stopped")

    return Node(
        package="pf_planner", executable=executable, output="screen", on_exit=on_exit, **options
    )
