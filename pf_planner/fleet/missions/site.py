"""Keeps what describes the site apart from what is asked of the fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

from pf_planner.fleet.missions.requests import Kind, Request
from pf_planner.fleet.world import Keys
from pf_planner.model.errors import InputError, listing, within
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Drive, Map, Place

# What is asked of the fleet, besides each robot's goal. Every other key outlives a click.
WORK_KEYS = ("visit", "targets", "cover", "patrol", "tasks", "id")
_DRIVE_KEYS = {each.name for each in fields(Drive)} | {"footprint", "battery"}


@dataclass(frozen=True)
class Site:
    keys: Keys = field(default_factory=dict)  # the last mission's, less its work and its robots
    budgets: Mapping[str, Keys] = field(default_factory=dict)  # its `max_steps`, by robot
    drives: Mapping[str, Keys] = field(default_factory=dict)  # as any mission last gave them
    docks: Mapping[str, Place] = field(default_factory=dict)  # starts to which a robot may return

    def after(self, mission: Keys, fleet: Sequence[str]) -> "Site":
        """The site that a whole mission leaves behind."""
        drives, budgets = dict(self.drives), {}
        for entry in mission.get("robots", [{"name": name} for name in fleet]):
            name, stated = entry["name"], {**mission.get("robot_defaults", {}), **entry}
            if name in fleet:
                given = {key: stated[key] for key in _DRIVE_KEYS & stated.keys()}
                drives[name] = {**drives.get(name, {}), **given}
                budgets[name] = {key: entry[key] for key in {"max_steps"} & entry.keys()}
        keys = {k: value for k, value in mission.items() if k not in (*WORK_KEYS, "robots")}
        return Site(keys, budgets, drives, self.docks)

    def entry(self, name: str) -> Keys:
        return {"name": name, **self.drives.get(name, {}), **self.budgets.get(name, {})}


@dataclass(frozen=True)
class Job:
    """A mission that can be planned from wherever the robots are at the time."""

    source: str
    keys: Keys  # with `robots`: those that it gives work
    site: Site
    whole_fleet: bool = False  # it named no robots, so any that can may do its work
    stuck: frozenset[str] = frozenset()  # robots that are obstacles this time
    # Once it is under way, the maps that it began on. On any others, work that is blocked can wait.
    planned_on: str | None = None

    @property
    def goals(self) -> Keys:
        return {e["name"]: e["goal"] for e in self.keys["robots"] if e.get("goal") is not None}


class FileMap:
    """An occupancy map that a mission file names is used until the map on the topic changes."""

    def __init__(self) -> None:
        self.outdated = self._watching = False
        self._topic_map: str | None = None

    def begin(self, topic_map: Map | None, file_map: object) -> None:
        self.outdated, self._topic_map = False, None
        self._watching = isinstance(file_map, OccupancyMap)
        self.observe(topic_map)

    def observe(self, topic_map: Map | None) -> None:
        if self._watching and isinstance(topic_map, OccupancyMap):
            self._topic_map = self._topic_map or topic_map.fingerprint
            self.outdated |= topic_map.fingerprint != self._topic_map

    def applied_to(self, job: Job) -> Job:
        if not (self.outdated and "map" in job.keys):
            return job
        return replace(job, keys={key: value for key, value in job.keys.items() if key != "map"})


def live_robots(request: Request | Job, fleet: Sequence[str]) -> list[str]:
    """The robots whose pose it needs. Raises InputError if it names one that has no source."""
    entries = request.keys.get("robots", ())
    given = {entry["name"] for entry in entries if "start" in entry}
    with within(request.source):
        for name in (entry["name"] for entry in entries):
            if name not in fleet and name not in given:
                raise InputError(
                    f"robot {name} is not in the fleet ({listing(fleet) or 'empty'}); "
                    "add it to the robots parameter, or give its start"
                )
        if not fleet and not given:
            raise InputError("there are no robots; list them in the robots parameter")
    return [name for name in fleet if name not in given]


def job_for(request: Request, site: Site, current: Job | None, fleet: Sequence[str]) -> Job:
    """`current` is what the fleet has still to do, which a click adds to."""
    if request.kind is Kind.MISSION:
        keys, whole_fleet = dict(request.keys), "robots" not in request.keys
        if whole_fleet:
            own = keys.get("robot_defaults", {})
            keys["robots"] = [{**site.drives.get(n, {}), **own, "name": n} for n in fleet]
        return Job(request.source, keys, site.after(request.keys, fleet), whole_fleet)
    keys = {**site.keys, **request.keys, "robots": [site.entry(name) for name in fleet]}
    if request.kind is Kind.GOAL:
        goals = {**(current.goals if current else {}), **request.goals}
        keys["robots"] = [{**site.entry(n), "goal": goals[n]} for n in fleet if n in goals]
    elif request.kind is Kind.EXTRA_TARGET and current is not None:
        keys["targets"] = (*current.keys.get("targets", ()), *keys["targets"])
    return Job(request.source, keys, site, whole_fleet=request.kind is not Kind.GOAL)
