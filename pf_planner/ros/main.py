"""The executables: start a node, spin it, and stop cleanly on a signal."""

import os
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module
from traceback import format_exc
from typing import Any

from pf_planner.model.errors import InputError

SPIN_SECONDS = 0.1


def planner_node() -> int:
    return _run("planner_node", "planner.node", "PlannerNode")


def executor_node() -> int:
    return _run("executor_node", "executor.node", "ExecutorNode")


def sim_node() -> int:
    return _run("sim_node", "sim_node", "SimNode")


def _on_signals(handle: Callable[[int], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: handle(received))


def _run(program: str, module: str, name: str) -> int:
    signals: list[int] = []
    _on_signals(lambda _: os._exit(0))  # loading takes seconds, and leaves nothing to clean up
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        advice = "source a ROS 2 installation, or install pf_planner with its [ros] extra"
        print(f"error: {program} needs ROS 2 ({error}); {advice}", file=sys.stderr)
        return 2
    node: Any = None
    executor: Any = None
    try:
        try:
            rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"bad --ros-args: {error}") from None
        kind = getattr(import_module(f"pf_planner.ros.{module}"), name)
        # Ours, not rclpy's: launch sends a second SIGINT, which would land in the clean-up.
        _on_signals(signals.append)
        node = kind()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not signals:
            try:
                executor.spin_once(timeout_sec=SPIN_SECONDS)
            except Exception:  # a fault of ours over one message must not end the node
                if not rclpy.ok():
                    raise
                node.get_logger().error(f"Internal error, please report it: {format_exc()}")
        give_up = time.monotonic() + getattr(node, "wind_down", lambda: 0.0)()
        while (left := give_up - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        if executor is not None:
            executor.shutdown(timeout_sec=0)  # or Jazzy's complains when it is collected
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    nodes = {node.__name__: node for node in (planner_node, executor_node, sim_node)}
    sys.exit(nodes[sys.argv.pop(1)]())
