"""What each command does. Each returns its exit code, and raises InputError for bad input."""

import json
import logging
import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pf_planner import pipeline
from pf_planner.cli.drawing import draw, draw_bare_map, require_picture
from pf_planner.cli.export import export
from pf_planner.cli.missions import holds_a_map, open_mission, open_mission_for
from pf_planner.cli.progress import live_progress
from pf_planner.cli.remote import send, status
from pf_planner.cli.simulate import simulate, simulate_mission, verdict
from pf_planner.formats import schemas
from pf_planner.formats.files import require_writable, write_whole
from pf_planner.formats.missions import scenario_mission
from pf_planner.formats.plans import parse_plan, plan_json, read_plan
from pf_planner.model.deadline import OutOfTime
from pf_planner.model.errors import InputError, suggestion, within
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission
from pf_planner.model.problem import Circle
from pf_planner.model.resources import share_directory
from pf_planner.views.summary import summary

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "invalid": 2, "unknown": 3}
log = logging.getLogger("pf_planner")


def plan(options: Namespace) -> int:
    to_stdout = options.output == "-"
    if options.output and not to_stdout:
        require_writable(Path(options.output))
    if options.plot:
        require_picture(options.plot)
    overrides = {key: getattr(options, key) for key in ("time_limit", "engine", "objective")}
    mission = _mission(options, {k: v for k, v in overrides.items() if v is not None})
    with live_progress(mission) as listener:
        result = pipeline.run_mission(mission, listener=listener).plan
    if to_stdout:
        sys.stdout.write(plan_json(result))
    elif options.output:
        write_whole(Path(options.output), plan_json(result).encode())
    try:
        print(summary(result, mission), file=sys.stderr if to_stdout else sys.stdout, flush=True)
    finally:  # a pipe that closes early must not cost the picture
        if options.plot:
            draw(mission, result, options.plot)
    return EXIT_CODES[result.status]


def check(options: Namespace) -> int:
    mission = open_mission_for(options.mission, stored := read_plan(options.plan))
    if mission.physical and stored.stats.get("simulated"):
        raise InputError(
            f"{options.plan}: is a trace of discs, which has no speeds or waits to check; "
            "its own status and message say whether anything was touched"
        )
    try:
        violations = pipeline.check(mission, stored)
    except OutOfTime:
        print("unknown: time ran out while checking the rules; raise time_limit")
        return EXIT_CODES["unknown"]
    for violation in violations:
        print(f"invalid: {violation}")
    if not violations:
        costs = [robot.cost for robot in stored.robots]
        figures = f"makespan {max(costs)}, sum of costs {sum(costs)}"
        if not stored.robots[0].steps:
            figures = f"{max(robot.trajectory[-1].t for robot in stored.robots):.1f} s"
        print(f"valid: {len(costs)} robots, {figures}")
    return 1 if violations else 0


def render(options: Namespace) -> int:
    require_picture(options.output, options.circles)
    if not (options.plan or options.circles) and holds_a_map(options.mission):
        draw_bare_map(options.mission, options.output)
    else:
        _render_mission(options)
    print(f"picture: {options.output}")
    return 0


def _render_mission(options: Namespace) -> None:
    stored = read_plan(options.plan) if options.plan else None
    mission = open_mission_for(options.mission, stored)
    circles: Sequence[Circle] = ()
    if options.circles:
        roadmap, circles = _pruned(mission)
    else:
        roadmap = None if stored else pipeline.graph_problem(mission).graph
    with within(options.plan):
        draw(mission, stored, options.output, roadmap, circles)


def demo(options: Namespace) -> int:
    examples = {path.stem: path for path in sorted((share_directory() / "examples").glob("*.yaml"))}
    if options.example not in examples:
        raise InputError(f"no example '{options.example}'; {suggestion(options.example, examples)}")
    path, plot = (
        examples[options.example],
        options.plot or Path(f"pf_planner_{options.example}.png"),
    )
    require_picture(plot)
    mission = open_mission(path)
    print(f"mission: {path}", flush=True)
    if options.ros and not (has_ros := find_spec("rclpy") is not None):
        print("ROS 2 is not available here, so the mission runs without ROS.")
    if options.ros and has_ros:
        # In a process of its own, so that nothing here depends on ROS. It is never killed from
        # here: it ends its nodes once it finds this process gone.
        command = [sys.executable, "-m", "pf_planner.ros.demo", str(path), str(os.getpid())]
        nodes = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        output = nodes.communicate()[0]
        if nodes.returncode:
            return nodes.returncode
        report, text = output.split("\n", 1)
        result = parse_plan(text)
    else:
        result, report = pipeline.run_mission(mission).plan, ""
        if options.ros and result.solved and mission.physical:
            report = "; ".join(verdict(simulate_mission(mission, result, 0.0, 0), result))
    print(f"{summary(result, mission)}\n{report}".rstrip(), flush=True)
    draw(mission, result, plot)
    print(f"picture: {plot}")
    return EXIT_CODES[result.status]


def schema(options: Namespace) -> int:
    print(json.dumps(schemas.schema(options.kind), indent=1))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command
    for command in (plan, check, render, simulate, export, schema, send, status, demo)
}


def _mission(options: Namespace, overrides: dict[str, Any]) -> Mission:
    if options.mission and not (options.map or options.scen or options.agents is not None):
        return open_mission(options.mission, **overrides)
    if options.map and options.scen and not options.mission:
        return replace(scenario_mission(options.map, options.scen, options.agents), **overrides)
    raise InputError("give either a mission file, or --map and --scen (with --agents)")


def _pruned(mission: Mission) -> tuple[Graph | None, Sequence[Circle]]:
    """They follow each robot's order of stops, which no plan file holds: so plan again."""
    if not (outcome := pipeline.run_mission(mission)).circles:
        log.warning("no circles to draw: this mission was planned without pruning anything")
    return outcome.graph, outcome.circles
