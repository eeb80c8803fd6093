"""The chargers and batteries of a running fleet, and how far each robot is from a charger."""

import math

import numpy as np

from pf_planner import pipeline
from pf_planner.fleet.concerns import FleetView
from pf_planner.fleet.missions.live import live_mission
from pf_planner.model.charge import spot_of
from pf_planner.model.errors import InputError
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission, Place

DETOUR = 1.2  # times the shortest way, for turns and traffic
DOCKING_SECONDS = 6.0


class Depot:
    def __init__(self, mission: Mission) -> None:
        self.chargers = mission.chargers
        self.spots = [complex(*spot_of(mission, charger)[:2]) for charger in self.chargers]
        self.batteries = {robot.name: robot.battery for robot in mission.robots if robot.battery}
        self.room = 2 * max(d.radius for d in mission.drives) + 2 * mission.roadmap.safety_margin
        self.names = [robot.name for robot in mission.robots]  # less any that stand in a wall
        self.farthest = 0.0  # seconds; the longest way to a charger that a robot has had
        self._mission = mission
        self._travel: pipeline.TravelTimes | None = None

    @classmethod
    def of(cls, fleet: FleetView) -> "Depot | None":
        """None while the fleet's site cannot be planned on."""
        try:
            mission = live_mission(fleet.idle_job, fleet.world, fleet.robots.names).mission
        except InputError:
            return None
        return cls(mission) if mission.physical else None

    @property
    def crowd(self) -> float:
        """Robots for each charger."""
        return max(len(self.batteries) / max(len(self.chargers), 1), 1)

    def own(self, robot: str) -> list[int]:
        return [number for number, charger in enumerate(self.chargers) if charger.serves(robot)]

    def ways(self, robot: str, point: complex) -> dict[int, float]:
        """Seconds until the robot could stand on each of its chargers. Slow the first time."""
        if not (own := self.own(robot)):
            return {}
        self._travel = self._travel or pipeline.travel_times(self._mission)
        places = [self.chargers[number].at for number in own]
        seconds = self._travel(robot, [self._place(point)], places)[0]
        if math.isfinite(seconds.min()):
            self.farthest = max(self.farthest, float(seconds.min()))
        return {n: DETOUR * s + DOCKING_SECONDS for n, s in zip(own, seconds.tolist(), strict=True)}

    def way_home(self, robot: str, point: complex) -> float:
        """0 for a robot that is on a charger, or has none."""
        if any(abs(point - self.spots[number]) < self.room / 4 for number in self.own(robot)):
            return 0.0
        return min(self.ways(robot, point).values(), default=0.0)

    def charger_near(self, point: complex) -> int | None:
        """One that a robot at this point is in the way of."""
        gaps = [(abs(point - spot), number) for number, spot in enumerate(self.spots)]
        gap, number = min(gaps, default=(math.inf, 0))
        return number if gap < self.room else None

    def _place(self, point: complex) -> Place:
        """On a graph, the nearest vertex."""
        if not isinstance(graph := self._mission.map, Graph):
            return point.real, point.imag
        return graph.ids[int(np.abs(np.asarray(graph.xy) @ [1, 1j] - point).argmin())]
