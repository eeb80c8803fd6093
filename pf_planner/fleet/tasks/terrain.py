"""The fleet on its map and site with no work: what tasks are checked against and timed on."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pf_planner import pipeline
from pf_planner.fleet.concerns import FleetView
from pf_planner.fleet.missions.live import live_mission, maps_for
from pf_planner.model.errors import InputError
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.work import Task

# A costmap changes many times a second, and travel times take a roadmap of the whole map.
TRAVEL_SECONDS = 20.0  # for which those of an earlier map are used, if they still find a way
LOOK_SECONDS = 1.0  # between looks at whether it has changed
RETRY_SECONDS = 2.0  # after which a robot that stood where no plan can start is looked at again
KNOWN_TASKS = 2_000  # that are remembered to be good, as each assignment asks again
NO_ROBOT = "no one robot may make all of its stops"


class Terrain:
    def __init__(self, mission: Mission, lost: Collection[str], like: "Terrain | None") -> None:
        """`lost` robots are in the fleet but not in the mission. `like` lends its travel times."""
        self.mission, self.lost = mission, lost
        self._travel: pipeline.TravelTimes | None = like._travel if like else None
        self.borrowed = self._travel is not None
        self._good: frozenset[Task] = frozenset()  # replaced whole, as threads share it
        self.cleared: Terrain | None = None  # the same without the obstacles that may go again

    def travel(self, own: bool = False) -> pipeline.TravelTimes:
        """Slow the first time."""
        if self._travel is None or (own and self.borrowed):
            self._travel, self.borrowed = pipeline.travel_times(self.mission), False
        return self._travel

    def faults(self, tasks: Sequence[Task]) -> dict[str, str]:
        """By id, why each task that cannot be done here cannot."""
        tasks = [task for task in tasks if not _named_robots(task).intersection(self.lost)]
        names = [robot.name for robot in self.mission.robots]
        found = {task.id: NO_ROBOT for task in tasks if not any(map(task.allows, names))}
        if new := [task for task in tasks if task not in self._good]:
            found |= (bad := self._bad_stops(new))
            good = self._good if len(self._good) < KNOWN_TASKS else frozenset()
            self._good = good.union(task for task in new if task.id not in bad)
        return {name: why.removeprefix(f"task {name}: ") for name, why in found.items()}

    def is_cut_off(self, tasks: Sequence[Task]) -> bool:
        """Whether the latest map leaves no way to some stop. It needs no roadmap, as a rule."""
        robots = self.mission.robots
        wishes = [
            (stop.at, able)
            for task in tasks
            if (able := [robot for robot in robots if task.allows(robot.name)])
            for stop in task.stops
        ]
        return bool(self.mission.obstacles and wishes) and any(
            pipeline.shut_off(self.mission, wishes)
        )

    def _bad_stops(self, tasks: Sequence[Task]) -> dict[str, str]:
        """A mission refuses only its first bad task, so the others are found by halving."""
        try:
            return pipeline.task_faults(replace(self.mission, tasks=tuple(tasks), source=""))
        except InputError as error:
            if half := len(tasks) // 2:
                return self._bad_stops(tasks[:half]) | self._bad_stops(tasks[half:])
            return {tasks[0].id: str(error)}


class Terrains:
    """Keeps the terrain for as long as the map, the site and the defaults stay as they are."""

    def __init__(self) -> None:
        self.fault = ""  # why there is none, if that is more than a missing input
        self._terrain: Terrain | None = None
        self._setting: object = None
        self._maps: object = None
        self._looked = self._made = self._timed = 0.0
        self._seen: OccupancyMap | None = None
        self._clearest: OccupancyMap | None = None  # each cell is as free as it has ever been

    def note(self, grid: object) -> None:
        """Each map that the planner is given, whether or not there are tasks."""
        if not isinstance(grid, OccupancyMap) or grid is self._seen:
            return
        self._seen, old = grid, self._clearest
        if old is None or _frame(old) != _frame(grid):
            self._clearest = grid
            return
        # Read without a sign, unknown is the highest value.
        before, now = (np.asarray(each.cells, np.int8).view(np.uint8) for each in (old, grid))
        if (now < before).any():
            self._clearest = replace(grid, cells=np.minimum(before, now).view(np.int8))

    def current(self, fleet: FleetView, fresh: bool) -> Terrain | None:
        """Unless it must be `fresh`, it may be a moment old."""
        if not fresh and self._terrain and fleet.now < self._looked + LOOK_SECONDS:
            return self._terrain
        self._looked = fleet.now
        job, world, names, old = fleet.idle_job, fleet.world, fleet.robots.names, self._terrain
        if not names or world.missing("map" not in job.keys, names):
            return old
        setting = job.keys, world.defaults, world.speed_mask and world.speed_mask.fingerprint
        maps = [getattr(each, "fingerprint", each) for each in maps_for(job, world).values()]
        doubtful = (old is None or old.lost) and fleet.now > self._made + RETRY_SECONDS
        outdated = old and old.borrowed and fleet.now > self._timed + TRAVEL_SECONDS
        if (setting, maps) == (self._setting, self._maps) and not (doubtful or outdated):
            return old
        try:
            mission = live_mission(job, world, names).mission
        except InputError as error:
            self._terrain, self.fault = None, str(error)
        else:
            lost = set(names).difference(robot.name for robot in mission.robots)
            alike = old and setting == self._setting and lost == old.lost
            if not alike or fleet.now > self._timed + TRAVEL_SECONDS:
                old, self._timed = None, fleet.now
            self._terrain, self.fault = Terrain(mission, lost, old), ""
            self._terrain.cleared = self._cleared(mission, lost)
        self._setting, self._maps, self._made = setting, maps, fleet.now
        return self._terrain

    def _cleared(self, mission: Mission, lost: Collection[str]) -> Terrain | None:
        """None if nothing has been put on floor that was free."""
        self.note(grid := mission.map)
        if not isinstance(grid, OccupancyMap) or (clearest := self._clearest) is None:
            return None
        if np.array_equal(clearest.cells, grid.cells):
            return None
        clearest = clearest.with_threshold(grid.least_occupied)
        return Terrain(replace(mission, map=clearest), lost, None)


def _frame(grid: OccupancyMap) -> object:
    return grid.cells.shape, grid.resolution, grid.origin


def _named_robots(task: Task) -> set[str]:
    return {*task.robots, *(name for stop in task.stops for name in stop.robots)}
