"""The three nodes on a small floor, on simulated time, as a user would run them."""

import json
import math
import signal

import numpy as np
import yaml
from PIL import Image

from ros_support import convert  # isort: skip

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from pf_planner.model.grids import OccupancyMap
from support import floor

SPEED = 6.0
WALLS = ((0, 0, 8, 0.1), (0, 5.9, 8, 6), (0, 0, 0.1, 6), (7.9, 0, 8, 6))
# A wall across the middle, with a door at each end.
DIVIDER = ((3.9, 0, 4.1, 0.6), (3.9, 2.0, 4.1, 4.0), (3.9, 5.4, 4.1, 6))
SOUTH_DOOR = (3.9, 0.6, 4.1, 2.0)


def rooms(*boxes):
    return floor(8, 6, *WALLS, *DIVIDER, *boxes)


def save_map(cells, folder):
    Image.fromarray(np.where(cells[::-1], 0, 254).astype(np.uint8)).save(folder / "map.png")
    grid = {"image": "map.png", "resolution": 0.05, "origin": [0, 0, 0], "negate": 0}
    grid |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "map.yaml").write_text(yaml.safe_dump(grid))
    return folder / "map.yaml"


def goals(places):
    return [{"name": name, "goal": goal} for name, goal in places.items()]


class Rig:
    """The simulator's walls are `truth`. The planner knows only the map that `show` gave it."""

    def __init__(
        self,
        probe,
        folder,
        starts,
        truth=None,
        executors=True,
        speed=SPEED,
        halts=False,
        **executor,
    ):
        self.probe, self.names = probe, list(starts)
        numbers = [float(part) for pose in starts.values() for part in (*pose, 0)[:3]]
        self.sim = probe.start(
            "sim_node",
            *("-r", "map:=true_map"),
            map_file=save_map(rooms() if truth is None else truth, folder),
            robots=self.names,
            start_poses=numbers,
            speed=speed,
        )
        self.planner = probe.start(
            "planner_node", robots=self.names, use_sim_time=True, halt_to_replan=halts
        )
        self.executor = self.start_executor(**executor) if executors else None
        self._trails = {}
        self.show(rooms())
        probe.until(lambda: probe.status.startswith("ready"))
        probe.until(lambda: self.status() or not executors)

    def start_executor(self, name="pf_executor", **parameters):
        parameters = {"robots": self.names, "use_sim_time": True, **parameters}
        return self.probe.start("executor_node", "-r", f"__node:={name}", **parameters)

    def show(self, cells):
        self.probe.latch("map", convert.map_message(OccupancyMap(cells, 0.05), "map", 0))

    def status(self, node="pf_executor"):
        heard = self.probe.listen(f"{node}/status", String)
        return json.loads(heard[-1].data) if heard else {}

    def says(self, text, node="pf_executor"):
        self.probe.until(lambda: text in self.probe.says(node))

    @property
    def time(self):
        return self.probe.until(lambda: self.status("pf_sim"))["time"]

    def run_for(self, seconds):
        end = self.time + seconds
        self.probe.until(lambda: self.time > end)

    def trail(self, robot):
        """Its poses since the first call."""
        heard = self.probe.listen(f"{robot}/pose", PoseStamped, 200)
        self.probe.until(lambda: heard)
        trail = self._trails.setdefault(robot, [])
        trail += [convert.place_from_pose(each.pose) for each in heard[len(trail) :]]
        return trail

    def place(self, robot):
        return self.trail(robot)[-1][:2]

    def await_move(self, robot, metres=0.5):
        start = self.place(robot)
        self.probe.until(lambda: math.dist(start, self.place(robot)) > metres)

    def assert_standing(self, *robots):
        self.run_for(2)
        before = [self.place(robot) for robot in robots]
        self.run_for(3)
        assert [self.place(robot) for robot in robots] == before

    def freeze(self, *robots):
        assert self.probe.set("pf_sim", frozen=",".join(robots)) == [True]

    def finish(self, plan, ends=None, node="pf_executor"):
        """Wait for the plan's end; the robots are then at `ends`, and have touched nothing."""
        wanted = {"plan_id": plan["id"], "done": True}.items()
        self.probe.until(lambda: wanted <= self.status(node).items(), patience=4)
        self.run_for(0.5)
        assert self.status("pf_sim")["contacts"] == []
        for robot, end in (ends or {}).items():
            assert math.dist(self.place(robot), end[:2]) < 0.05, robot
            for yaw in end[2:]:
                assert abs(math.remainder(self.trail(robot)[-1][2] - yaw, math.tau)) < 0.05


def kill(process):
    process.send_signal(signal.SIGKILL)
    process.wait()
