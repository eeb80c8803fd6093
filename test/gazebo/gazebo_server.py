"""Either Gazebo on an exported world, stepped turn by turn through its lockstep plugin."""

import json
import select
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from pf_planner.views.gazebo.names import FLOOR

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


class Server:
    """`time`, `states` and `contacts` are those of the latest turn."""

    def __init__(self, gazebo, exported):
        self._gazebo, self.time, self.states = gazebo, 0.0, {}
        self.contacts = {}  # each pair of models that has touched, sorted, and when it first did
        self._folder = Path(tempfile.mkdtemp(dir=gazebo.scratch))
        self._log = self._folder / "log"
        self._process = self._peer = None
        try:
            self._start(exported)
            self._read()
        except BaseException:
            self.close()
            raise

    def turn(self, commands):
        """Run one turn, with a (speed, turn rate) for each robot."""
        orders = (self._gazebo.orders(robot, *command) for robot, command in commands.items())
        self._peer.write(" ".join(orders) + "\n")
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

    def _start(self, exported):
        document = ElementTree.parse(exported / "world.sdf")
        self._models = self._gazebo.prepare(document.find("world"), exported, self._folder)
        document.write(self._folder / "world.sdf")
        command = self._gazebo.command(self._folder)
        with socket.socket(socket.AF_UNIX) as listener, self._log.open("w") as log:
            listener.bind(str(self._folder / "socket"))
            listener.listen()
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
            give_up = time.monotonic() + PATIENCE_SECONDS
            while not select.select([listener], [], [], 0.2)[0]:
                assert self._process.poll() is None, "Gazebo has stopped"
                assert time.monotonic() < give_up, "Gazebo has not loaded the plugin"
            with listener.accept()[0] as connection:
                connection.settimeout(PATIENCE_SECONDS)
                self._peer = connection.makefile("rw")

    def _read(self):
        line = self._peer.readline()
        assert line, "Gazebo has stopped"
        report = json.loads(line)
        self.time = report["time"]
        self.states = {
            name: State(*report["models"][model]) for name, model in self._models.items()
        }
        for pair in report["contacts"]:
            if FLOOR not in pair:
                self.contacts.setdefault(tuple(sorted(pair)), self.time)
