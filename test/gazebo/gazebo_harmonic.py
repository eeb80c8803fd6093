"""Gazebo Harmonic from conda-forge, and our plugin, installed and built when first needed.

conda-forge has no ros_gz, so the plugin stands in for its bridge. It uses the topics that the
exported `bridge.yaml` names, and the world's own systems drive the wheels and give the poses.
"""

import hashlib
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from pf_planner.views.gazebo.harmonic import BRIDGE_FILE
from pf_planner.views.gazebo.names import model_name
from pf_planner.views.gazebo.sdf import element, plugin

PACKAGES = ("gz-sim8", "gz-tools2")
LIBRARIES = ("gz-sim8", "gz-transport13", "gz-msgs10", "gz-plugin2", "sdformat14", "protobuf")
SOURCE = Path(__file__).with_name("lockstep_harmonic.cc")


class Harmonic:
    export_flags = ()
    scratch = None  # the system's own temporary folder will do

    def __init__(self, folder):
        self.folder = Path(folder).expanduser().resolve()
        if not (self.folder / "bin" / "gz").exists():
            self._install()
        self._plugin = self._build_plugin()

    def prepare(self, world, exported, home):
        """Adds the plugin to the world, and returns each robot's model name."""
        bridged = yaml.safe_load((exported / BRIDGE_FILE).read_text())
        topics = {each["ros_topic_name"]: each["gz_topic_name"] for each in bridged}
        robots = [name[1 : -len("/cmd_vel")] for name in topics if name.endswith("/cmd_vel")]
        entries = (
            element(
                "robot",
                model=model_name(robot),
                commands=topics[f"/{robot}/cmd_vel"],
                poses=topics[f"/{robot}/pose"],
            )
            for robot in robots
        )
        world.find("physics/real_time_factor").text = "1000"  # our turns set the pace
        world.append(plugin(str(self._plugin), "Lockstep", *entries, socket=f"{home}/socket"))
        return {robot: model_name(robot) for robot in robots}

    def command(self, home):
        """With none of the user's settings. Discovery keeps to loopback and to this one world."""
        variables = {
            "PATH": f"{self.folder}/bin:/usr/bin:/bin",
            "HOME": home,
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": home.name,
        }
        settings = [f"{name}={value}" for name, value in variables.items()]
        return ["env", "-i", *settings, "gz", "sim", "-s", "-r", f"{home}/world.sdf"]

    def orders(self, robot, speed, turn_rate):
        return f"{model_name(robot)} {speed} {turn_rate}"

    def _install(self):
        words = ["create", "-y", "-p", self.folder, "--override-channels", "-c", "conda-forge"]
        if not (tool := next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)):
            pytest.exit(
                "Gazebo Harmonic comes from conda-forge, which needs micromamba, mamba or conda "
                "on the PATH. See docs/gazebo.md.",
                returncode=2,
            )
        if self.folder.exists() and any(self.folder.iterdir()):
            pytest.exit(f"{self.folder} holds no Gazebo; name a new or empty folder", returncode=2)
        subprocess.run([tool, *words, *PACKAGES], check=True)

    def _build_plugin(self):
        digest = hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]
        headers, libraries = self.folder / "include", self.folder / "lib"
        if not (library := libraries / f"liblockstep-{digest}.so").exists():
            if not shutil.which("g++"):
                pytest.exit("the tests' Gazebo plugin needs g++: apt install g++", returncode=2)
            flags = [f"-I{folder}" for folder in (headers, *(headers / "gz").iterdir())]
            flags += [f"-L{libraries}", f"-Wl,-rpath,{libraries}", *(f"-l{n}" for n in LIBRARIES)]
            draft = library.with_suffix(".draft")
            build = ["g++", "-std=c++17", "-shared", "-fPIC", SOURCE, *flags, "-o", draft]
            subprocess.run(build, check=True)
            draft.rename(library)
        return library
