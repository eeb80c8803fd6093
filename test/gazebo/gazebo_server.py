"""gzserver on an exported world, stepped turn by turn through the lockstep plugin.

Debian has no gazebo_ros, so its plugins are taken out of the world. Their wheel settings and
namespaces are what drives each robot here, so a wrong figure in the export still shows.
"""

import json
import select
import shutil
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from pf_planner.views.gazebo.names import FLOOR
from pf_planner.views.gazebo.sdf import plugin

TURN_SECONDS = 0.02
PATIENCE_SECONDS = 120


class State(NamedTuple):
    x: float
    y: float
    yaw: float
    roll: float
    pitch: float
    speed: float
    turn_rate: float


@dataclass(frozen=True)
class Wheels:
    model: str
    settings: ElementTree.Element

    def orders(self, speed, turn_rate):
        separation, diameter, torque = (
            float(self.settings.findtext(key))
            for key in ("wheel_separation", "wheel_diameter", "max_wheel_torque")
        )
        for key, side in (("left_joint", -1), ("right_joint", 1)):
            spin = (speed + side * turn_rate * separation / 2) / (diameter / 2)
            yield f"{self.model}::{self.settings.findtext(key)} {torque} {spin}"


class Server:
    """`time`, `states` and `contacts` are those of the latest turn."""

    def __init__(self, root, world_file):
        self.time, self.states = 0.0, {}
        self.contacts = {}  # each pair of models that has touched, sorted, and when it first did
        self._folder = Path(tempfile.mkdtemp(dir=root.folder / "tmp"))
        self._log = self._folder / "log"
        self._process = self._peer = None
        try:
            self._start(root, world_file)
            self._read()
        except BaseException:
            self.close()
            raise

    def turn(self, commands):
        """Run one turn, with a (speed, turn rate) for each robot."""
        orders = (self._wheels[robot].orders(*command) for robot, command in commands.items())
        self._peer.write(" ".join(order for both in orders for order in both) + "\n")
        self._peer.flush()
        self._read()

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            print(self._log.read_text(errors="replace"))
        if self._peer:
            self._peer.close()
        shutil.rmtree(self._folder)

    def _start(self, root, world_file):
        home = root.inside(self._folder)
        self._prepare(world_file, root.plugin, f"{home}/socket").write(self._folder / "world.sdf")
        command = root.command(
            *("gzserver", "--verbose", f"{home}/world.sdf"),
            HOME=home,
            TMPDIR=home,
            GAZEBO_MODEL_DATABASE_URI="",
            GAZEBO_MASTER_URI="http://127.0.0.1:11345",  # the root has no name for localhost
            GAZEBO_IP="127.0.0.1",
            IGN_IP="127.0.0.1",
        )
        with socket.socket(socket.AF_UNIX) as listener, self._log.open("w") as log:
            listener.bind(str(self._folder / "socket"))
            listener.listen()
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
            give_up = time.monotonic() + PATIENCE_SECONDS
            while not select.select([listener], [], [], 0.2)[0]:
                assert self._process.poll() is None, "gzserver has stopped"
                assert time.monotonic() < give_up, "gzserver has not loaded the plugin"
            with listener.accept()[0] as connection:
                connection.settimeout(PATIENCE_SECONDS)
                self._peer = connection.makefile("rw")

    def _prepare(self, world_file, library, address):
        document = ElementTree.parse(world_file)
        world, self._wheels = document.find("world"), {}
        for model in world.findall("model[plugin]"):
            drive = model.find("plugin[@filename='libgazebo_ros_diff_drive.so']")
            self._wheels[drive.findtext("ros/namespace")[1:]] = Wheels(model.get("name"), drive)
            for each in model.findall("plugin"):
                model.remove(each)
        world.find("physics/real_time_update_rate").text = "0"  # our turns set the pace
        steps = round(TURN_SECONDS / float(world.findtext("physics/max_step_size")))
        world.append(plugin(library, "lockstep", socket=address, steps_per_turn=steps))
        return document

    def _read(self):
        line = self._peer.readline()
        assert line, "gzserver has stopped"
        report = json.loads(line)
        self.time = report["time"]
        self.states = {name: State(*report["models"][w.model]) for name, w in self._wheels.items()}
        for pair in report["contacts"]:
            if FLOOR not in pair:
                self.contacts.setdefault(tuple(sorted(pair)), self.time)
