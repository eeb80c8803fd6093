"""A Debian bullseye root that holds Gazebo Classic and our plugin, built when first needed."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest

PACKAGES = ("gazebo", "libgazebo-dev", "g++", "pkg-config")
SOURCE = Path(__file__).with_name("lockstep.cc")
ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "DEBIAN_FRONTEND": "noninteractive"}


class Root:
    def __init__(self):
        if not (folder := os.environ.get("PF_PLANNER_GAZEBO_ROOT")):
            pytest.skip("runs Gazebo Classic; opt in with make test-gazebo")
        if os.geteuid() != 0:
            pytest.skip("needs root, for chroot and a network namespace")
        _require("ip", "iproute2")
        self.folder = Path(folder).expanduser().resolve()
        self._install()
        self.plugin = self._build_plugin()

    def inside(self, path):
        return f"/{path.relative_to(self.folder)}"

    def command(self, *words, **variables):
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
            subprocess.run(self.command("sh", "-c", build), check=True)
        return library


def _require(program, package):
    if not shutil.which(program):
        pytest.skip(f"needs {program}: apt install {package}")
