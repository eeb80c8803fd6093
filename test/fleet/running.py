"""The harness's fleet under the whole planner: with tasks, events, a site and a state file."""

import json
import math
from dataclasses import replace

from fleet.harness import TICK, Fleet

from pf_planner.fleet import events as e
from pf_planner.fleet.journal import Journal
from pf_planner.fleet.missions.log import MissionEvent
from pf_planner.fleet.operations import MissionSent, Operations, StateChanged
from pf_planner.fleet.reports import event_document
from pf_planner.fleet.tasks.assigning import Assign
from pf_planner.fleet.tasks.intake import tasks_from_text
from pf_planner.fleet.tasks.ledger import TaskEvent

ENDS = ("done", "cancelled", "failed", "rejected")


def task(name, *stops, **keys):
    return {"id": name, "stops": list(stops), **keys}


def acting(x, y, action="load", **keys):
    return {"at": [x, y], "action": action, **keys}


class _Planner:
    """Stands where the harness expects a dispatcher."""

    def __init__(self, operations, fleet):
        self.operations, self._fleet = operations, fleet

    def __getattr__(self, name):
        return getattr(self.operations.dispatcher, name)

    def handle(self, event, now):
        fleet, effects = self._fleet, self.operations.handle(event, now)
        for effect in effects:
            if isinstance(effect, TaskEvent | MissionEvent):
                fleet.events.append(json.loads(json.dumps(event_document(effect, now))))
            elif isinstance(effect, StateChanged):
                fleet.state = json.loads(json.dumps(self.operations.state()))
            elif isinstance(effect, Assign):
                fleet.assignment = effect
        return [effect for effect in effects if not isinstance(effect, e.Answer)]


class Running(Fleet):
    def __init__(self, starts, state_file=None, site=None, patience=300, **keys):
        self.state_file, self.site, self.patience, self.journal = state_file, site, patience, None
        self.events, self.state, self.assignment, self.speed_mask = [], {}, None, None
        super().__init__(starts, **keys)

    def start_planner(self):
        super().start_planner()
        self.journal = self.state_file and Journal(self.state_file)
        token = f"planner{self._planners}-"
        operations = Operations(self.names, token, self.journal, self.halts, self.patience)
        self.planner, self.assignment = _Planner(operations, self), None

    def kill_planner(self):
        super().kill_planner()
        if self.journal:
            self.journal.close()

    def tick(self):
        super().tick()
        if self.planner is not None and (due := self.assignment) is not None:
            self.assignment = None
            self.send(due.run())

    def add(self, *tasks):
        self.send(tasks_from_text(json.dumps({"add": tasks}), "tasks"))

    def cancel(self, *ids):
        self.send(tasks_from_text(json.dumps({"cancel": ids}), "tasks"))

    def mission(self, **keys):
        self.send(MissionSent(json.dumps(keys), "mission"))

    def told(self, name, key="task"):
        return [each["event"] for each in self.events if each.get(key, 0) == name]

    def event(self, name, word, key="task"):
        return next((x for x in self.events if (x.get(key), x["event"]) == (name, word)), None)

    def until(self, name, word, key="task", seconds=120):
        assert self.run(seconds, lambda: self.event(name, word, key)), (self.state, self.events)
        return self.event(name, word, key)

    def speeds(self, robot, seconds):
        for _ in range(round(seconds / TICK)):
            before = self.place(robot)
            self.tick()
            yield math.dist(before, self.place(robot)) / TICK

    @property
    def tasks(self):
        return {each["id"]: each for each in self.state["tasks"]}

    def work_off(self, seconds=300):
        def over():
            return all(each["state"] in ENDS for each in self.state["tasks"])

        assert self.run(seconds, over), self.state
        assert self.world.contacts() == []
        return {name: each["state"] for name, each in self.tasks.items()}

    def _observe(self):
        world = super()._observe()
        defaults = {key: value for key, value in world.defaults.items() if key != "objective"}
        world = replace(world, defaults=defaults, time=1000 + self.now, speed_mask=self.speed_mask)
        return self.site.applied_to(world) if self.site else world
