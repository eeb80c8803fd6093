"""A stand-in for a fleet: serves a map and each robot's pose, and moves robots by cmd_vel."""

import json
import math
import time
from collections.abc import Iterable
from dataclasses import fields as fields_of
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.fleet.missions.requests import request_from_file
from pf_planner.fleet.world import DEFAULT_FRAME
from pf_planner.formats import fields
from pf_planner.formats.maps import read_occupancy_map
from pf_planner.formats.messages import parse_details
from pf_planner.formats.plans import parse_plan
from pf_planner.formats.sites import battery_from, with_defaults
from pf_planner.model.errors import InputError
from pf_planner.model.grids import ObstacleLayer, OccupancyMap
from pf_planner.model.mission import Drive, point_of
from pf_planner.model.plan import Plan
from pf_planner.roadmap.walls import Walls
from pf_planner.ros import convert
from pf_planner.ros.clock import Stopwatch, every
from pf_planner.ros.executor.drivers import TWISTS
from pf_planner.ros.parameters import (
    CMD_VEL_TOPIC,
    POSE_TOPIC,
    ROBOTS,
    Parameters,
    Spec,
    robot_names,
)
from pf_planner.ros.topics import (
    DETAILS_TOPIC,
    LATCHED,
    LATCHED_QUEUE,
    MAP_TOPIC,
    MASK_TOPIC,
    PLAN_TOPIC,
    Topic,
    listen_for_json,
)
from pf_planner.sim.batteries import Pack
from pf_planner.sim.localisation import MOST_ERROR, MOST_LATENCY, Localisation
from pf_planner.sim.simulator import MOST_DELAY, Simulator

COMMAND_SECONDS = 0.5  # a robot that hears nothing for this long stops
LONGEST_STEP = 0.05
REPORT_SECONDS = 0.25
# Its own clock waits a moment for a driver that has fallen behind, as on a busy machine.
LAG_SECONDS, PATIENCE_SECONDS = 0.075, 0.3


def _numbers(value: Any) -> tuple[float, ...]:
    return fields.list_of(fields.number)(
        value.tolist() if hasattr(value, "tolist") else value or []
    )


PARAMETERS = {
    "mission_file": Spec(
        "", "A mission whose map, mask, robots and starts are served.", fixed=True
    ),
    "map_file": Spec("", "A map_server YAML file; overrides the mission's map.", fixed=True),
    "robots": ROBOTS,
    "start_poses": Spec(
        "", "x, y and yaw of each robot in turn, as one list.", convert=_numbers, fixed=True
    ),
    "pose_topic": POSE_TOPIC,
    "cmd_vel_topic": CMD_VEL_TOPIC,
    "rate": Spec(20.0, "How often poses are published, in Hz.", (0.1, 1000), fixed=True),
    "speed": Spec(
        0.0, "Above 0, publish /clock at this multiple of real time.", (0, 100), fixed=True
    ),
    "delay": Spec(
        0.0, "The share of time for which each robot is held up.", (0, MOST_DELAY), fixed=True
    ),
    "localisation_error": Spec(
        0.0,
        "The most that a pose is off, in m; if unset, the mission's.",
        (0, MOST_ERROR),
        fixed=True,
    ),
    "latency": Spec(0.0, "How late poses are published, in s.", (0, MOST_LATENCY), fixed=True),
    "seed": Spec(0, "Picks the hold-ups and the errors.", (0, 2**32 - 1), fixed=True),
    "frozen": Spec("", "Robots that do not move, whatever they are told.", convert=robot_names),
    "map_only": Spec(False, "Serve the map and the mask, but no robots.", fixed=True),
}


class SimNode(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("pf_sim")
        self._settings = settings = Parameters(self, PARAMETERS)
        mission = settings["mission_file"]
        keys = request_from_file(Path(mission).expanduser()).keys if mission else {}
        if settings["map_file"]:
            keys["map"] = read_occupancy_map(Path(settings["map_file"]).expanduser())
        if not isinstance(world := keys.get("map"), OccupancyMap):
            raise InputError("give map_file, or a mission_file whose map is a map_server map")
        robots = {} if settings["map_only"] else _robots(settings, keys)
        now = self.get_clock().now().nanoseconds
        for topic, grid in ((MAP_TOPIC, world), (MASK_TOPIC, keys.get("keepout"))):
            if grid is not None:
                publisher = self.create_publisher(OccupancyGrid, topic, LATCHED)
                publisher.publish(convert.map_message(grid, DEFAULT_FRAME, now))
        for warning in world.warnings:
            self.get_logger().warning(warning)
        self.get_logger().info(f"serving the map and {len(robots)} robots")
        if robots:
            walls = Walls([ObstacleLayer(world, world.occupied, solid_outside=False)])
            error = settings["localisation_error"]
            if not settings.is_set("localisation_error"):
                error = keys.get("roadmap", {}).get("localisation_error", error)
            faults = settings["delay"], settings["seed"], Localisation(error, settings["latency"])
            self._world = Simulator(robots, walls.clearance, *faults)
            self._world.packs = _packs(keys, robots)
            self._connect(list(robots))

    def _connect(self, robots: list[str]) -> None:
        settings, self._stopwatch = self._settings, Stopwatch(self)
        self._outlets, self._inlets, self._told = {}, [], dict.fromkeys(robots, 0.0)
        for robot in robots:
            name = settings["pose_topic"].replace("{robot}", robot)
            self._outlets[robot] = self.create_publisher(PoseStamped, name, 10)
            name = settings.topic("cmd_vel_topic", robot, robots)
            self._inlets.append(inlet := Topic(self, name, TWISTS, partial(self._obey, robot)))
            kind = next(iter(TWISTS))
            inlet.subscribe(kind, ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        self._gauges = {
            robot: self.create_publisher(BatteryState, f"{robot}/battery_state", 10)
            for robot in self._world.packs
        }
        self._status = self.create_publisher(String, "~/status", LATCHED)
        self._contacts, self._stepped = 0, 0.0
        listen_for_json(self, PLAN_TOPIC, parse_plan, self._on_plan, LATCHED_QUEUE)
        listen_for_json(
            self, DETAILS_TOPIC, parse_details, lambda d: self._on_plan(d.plan), LATCHED
        )
        every(self, REPORT_SECONDS, self._report)
        if settings["speed"]:
            self._clock_outlet = self.create_publisher(Clock, "/clock", 10)
            every(self, 1 / settings["rate"] / settings["speed"], self._on_own_time)
        else:
            self.create_timer(1 / settings["rate"], self._on_ros_time)

    def _obey(self, robot: str, message: Any) -> bool:
        twist = getattr(message, "twist", message)
        velocity = Velocity(twist.linear.x, twist.linear.y, twist.angular.z)
        usable = all(map(math.isfinite, velocity))
        self._world.bodies[robot].command = velocity if usable else Velocity()
        self._told[robot] = self._world.time
        return usable

    def _on_plan(self, plan: Plan | None) -> None:
        """A plan holds each robot's size and limits, which may come from the planner's defaults."""
        if plan is not None:
            self._world.refit({robot.name: robot.drive for robot in plan.robots if robot.drive})

    def _on_ros_time(self) -> None:
        now = self._stopwatch.now()
        seconds, self._stepped = now - self._stepped, now
        self._advance(min(seconds, 2 / self._settings["rate"]), self.get_clock().now().nanoseconds)

    def _on_own_time(self) -> None:
        world, seconds = self._world, 1 / self._settings["rate"]
        behind = any(
            body.command != Velocity() and world.time - self._told[name] > LAG_SECONDS
            for name, body in world.bodies.items()
        )
        if not behind or time.monotonic() - self._stepped > PATIENCE_SECONDS:
            self._stepped, now = (
                time.monotonic(),
                round((world.time + seconds) * convert.NANOSECONDS),
            )
            self._advance(seconds, now)
            self._clock_outlet.publish(Clock(clock=convert.header("", now).stamp))

    def _advance(self, seconds: float, stamp: int) -> None:
        world, frozen = self._world, self._settings["frozen"]
        for _ in range(steps := math.ceil(seconds / LONGEST_STEP - 1e-9)):
            for name, body in world.bodies.items():
                body.frozen = name in frozen
                if world.time - self._told[name] > COMMAND_SECONDS:
                    body.command = Velocity()
            world.step(seconds / steps)
        for name, (x, y, yaw, age) in world.poses().items():
            measured = max(stamp - round(age * convert.NANOSECONDS), 1)  # 0 would mean no stamp
            header, pose = convert.header(DEFAULT_FRAME, measured), convert.pose_message(x, y, yaw)
            self._outlets[name].publish(PoseStamped(header=header, pose=pose))

    def _report(self) -> None:
        for inlet in self._inlets:
            inlet.discover()
        world, contacts = self._world, [str(each) for each in self._world.contacts()]
        for contact in contacts[self._contacts :]:
            self.get_logger().error(contact)
        self._contacts = len(contacts)
        for robot, pack in world.packs.items():
            self._gauges[robot].publish(self._battery_state(pack))
            if not pack.level:
                self.get_logger().error(f"the battery of {robot} is flat", throttle_duration_sec=10)
        figures = {"least_distance": world.least_distance, "least_gap": world.least_gap}
        status = {key: value if math.isfinite(value) else None for key, value in figures.items()}
        self._status.publish(
            String(data=json.dumps({"time": world.time, **status, "contacts": contacts}))
        )

    def _battery_state(self, pack: Pack) -> BatteryState:
        unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
        state = BatteryState(
            percentage=pack.level, present=True, **dict.fromkeys(unmeasured, math.nan)
        )
        state.header.stamp = self.get_clock().now().to_msg()
        state.power_supply_status = BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        if pack.charging:
            state.power_supply_status = BatteryState.POWER_SUPPLY_STATUS_CHARGING
        return state


def _packs(keys: dict[str, Any], robots: Iterable[str]) -> dict[str, Pack]:
    entries, packs = {entry["name"]: entry for entry in keys.get("robots", [])}, {}
    for name in robots:
        stated = with_defaults(keys.get("robot_defaults", {}), entries.get(name, {}))
        if "battery" in stated:
            own = [(*point_of(c.at), None) for c in keys.get("chargers", ()) if c.serves(name)]
            packs[name] = Pack.of(battery_from(stated["battery"], measured=True), own)
    return packs


def _robots(settings: Parameters, keys: dict[str, Any]) -> dict[str, tuple[Drive, Pose]]:
    entries = keys.get("robots", [])
    stated = {entry["name"]: {**keys.get("robot_defaults", {}), **entry} for entry in entries}
    robots = {}
    for name, place in _start_poses(settings["robots"], settings["start_poses"], entries).items():
        own = stated.get(name, {})
        drive = Drive(**{f.name: own[f.name] for f in fields_of(Drive) if f.name in own})
        robots[name] = drive, Pose(*(*place, 0.0)[:3])
    return robots


def _start_poses(
    robots: list[str], numbers: tuple[float, ...], entries: list[dict[str, Any]]
) -> dict[str, tuple[float, ...]]:
    starts = {entry["name"]: entry.get("start") for entry in entries}
    robots = robots or ROBOTS.read(list(starts))
    if numbers:
        if len(numbers) != 3 * len(robots):
            raise InputError(
                f"parameter start_poses: expected {3 * len(robots)} numbers, not {len(numbers)}"
            )
        return {robot: numbers[3 * index : 3 * index + 3] for index, robot in enumerate(robots)}
    poses = {}
    for robot in robots:
        if not isinstance(start := starts.get(robot), tuple):
            raise InputError(
                f"robot {robot} has no [x, y] start; give it in start_poses or the mission"
            )
        poses[robot] = start
    return poses
