"""A Debian bullseye root that holds Gazebo Classic and our plugin, built when first needed.

Debian has no gazebo_ros, so its plugins are taken out of the world. Their wheel settings and
namespaces are what drives each robot here, so a wrong figure in the export still shows.
"""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from gazebo_server import TURN_SECONDS

from pf_planner.views.gazebo.sdf import plugin

PACKAGES = ("gazebo", "libgazebo-dev", "g++", "pkg-config")
SOURCE = Path(__file__).with_name("lockstep_classic.cc")
ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"}


class Classic:
    export_flags = ("--classic",)

    def __init__(self, folder):
        if os.geteuid() != 0:
            pytest.skip("needs root, for chroot and a network namespace")
        _require("ip", "iproute2")
        self.folder = Path(folder).expanduser().resolve()
        self._install()
        self._plugin, self.scratch = self._build_plugin(), self.folder / "tmp"

    def prepare(self, world, exported, home):
        """Adds the plugin to the world, and returns each robot's model name."""
        self._drives = {}
        for model in world.findall("model[plugin]"):
            drive = model.find("plugin[@filename='libgazebo_ros_diff_drive.so']")
            self._drives[drive.findtext("ros/namespace")[1:]] = model.get("name"), drive
            for each in model.findall("plugin"):
                model.remove(each)
        world.find("physics/real_time_update_rate").text = "0"  # our turns set the pace
        steps = round(TURN_SECONDS / float(world.findtext("physics/max_step_size")))
        address = f"{self._inside(home)}/socket"
        world.append(plugin(self._plugin, "lockstep", socket=address, steps_per_turn=steps))
        return {robot: model for robot, (model, _) in self._drives.items()}

    def command(self, home):
        home = self._inside(home)
        return self._in_root(
            *("gzserver", "--verbose", f"{home}/world.sdf"),
            HOME=home,
            TMPDIR=home,
            GAZEBO_MODEL_DATABASE_URI="",
            GAZEBO_MASTER_URI="http://127.0.0.1:11345",  # the root has no name for localhost
            GAZEBO_IP="127.0.0.1",
            IGN_IP="127.0.0.1",
        )

    def orders(self, robot, speed, turn_rate):
        model, drive = self._drives[robot]
        separation, diameter, torque = (
            float(drive.findtext(key))
            for key in ("wheel_separation", "wheel_diameter", "max_wheel_torque")
        )
        spins = {
            drive.findtext(key): (speed + side * turn_rate * separation / 2) / (diameter / 2)
            for key, side in (("left_joint", -1), ("right_joint", 1))
        }
        return " ".join(f"{model}::{joint} {torque} {spin}" for joint, spin in spins.items())

    def _inside(self, path):
        return f"/{path.relative_to(self.folder)}"

    def _in_root(self, *words, **variables):
        """A command line that runs in the root, with only a loopback of its own for a network."""
        settings = [f"{name}={value}" for name, value in {**ENVIRONMENT, **variables}.items()]
        isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        return [*isolated, "chroot", str(self.folder), "env", "-i", *settings, *words]

    def _install(self):
        if not self.folder.exists() or not any(self.folder.iterdir()):
            _require("debootstrap", "debootstrap")
            self.folder.mkdir(parents=True, exist_ok=True)
            subprocess.run(
                ["debootstrap", "--variant=minbase", "bullseye", self.folder], check=True
            )
        release = self.folder / "etc" / "debian_version"
        if not (release.is_file() and release.read_text().startswith("11")):
            pytest.fail(f"{self.folder} is not a bullseye root; name a new or empty folder")
        chroot, environment = ["chroot", self.folder], {**os.environ, **ENVIRONMENT}
        listed = subprocess.run(
            [*chroot, "dpkg-query", "-W", "-f", "${db:Status-Status} ", *PACKAGES],
            capture_output=True,
            text=True,
            env=environment,
        )
        if listed.stdout.split() != ["installed"] * len(PACKAGES):
            for words in (["update"], ["install", "-y", "--no-install-recommends", *PACKAGES]):
                subprocess.run([*chroot, "apt-get", *words], check=True, env=environment)

    def _build_plugin(self):
        digest = hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]
        library = f"/opt/liblockstep-{digest}.so"
        if not (self.folder / library[1:]).exists():
            shutil.copy(SOURCE, self.folder / "opt")
            flags = "$(pkg-config --cflags --libs gazebo) -std=c++17 -shared -fPIC"
            build = f"g++ /opt/{SOURCE.name} {flags} -o /opt/draft.so && mv /opt/draft.so {library}"
            subprocess.run(self._in_root("sh", "-c", build), check=True)
        return library


def _require(program, package):
    if not shutil.which(program):
        pytest.skip(f"needs {program}: apt install {package}")
