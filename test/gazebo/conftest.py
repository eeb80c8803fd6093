import os
from contextlib import ExitStack, closing

import numpy as np
import pytest
import yaml
from gazebo_classic import Classic
from gazebo_harmonic import Harmonic
from gazebo_server import Server
from PIL import Image

from pf_planner.cli.main import main


@pytest.fixture(scope="session")
def simulator():
    if folder := os.environ.get("PF_PLANNER_GAZEBO_PREFIX"):
        return Harmonic(folder)
    if folder := os.environ.get("PF_PLANNER_GAZEBO_ROOT"):
        return Classic(folder)
    pytest.skip("runs Gazebo; opt in with make test-gazebo")


@pytest.fixture
def probe(simulator, monkeypatch):
    from ros_support import Probe, isolate

    isolate(monkeypatch)
    with closing(Probe()) as node:
        yield node


@pytest.fixture
def mission_file(tmp_path):
    return tmp_path / "mission.yaml"


@pytest.fixture
def gazebo(simulator, probe, mission_file):
    """Writes a mission on these cells, exports it, and gives the bridge to its running world."""
    from gazebo_bridge import Bridge

    def start(cells, origin=(0, 0, 0), **mission):
        folder = mission_file.parent
        Image.fromarray(np.where(cells[::-1], 0, 254).astype(np.uint8)).save(folder / "map.png")
        grid = {"image": "map.png", "resolution": 0.05, "origin": list(origin), "negate": 0}
        grid |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
        (folder / "map.yaml").write_text(yaml.safe_dump(grid))
        mission_file.write_text(yaml.safe_dump({"map": "map.yaml", **mission}))
        export = ["export", "gazebo", str(mission_file), "-o", str(folder)]
        assert main([*export, *simulator.export_flags]) == 0
        server = stack.enter_context(closing(Server(simulator, folder)))
        return stack.enter_context(closing(Bridge(server, probe)))

    with ExitStack() as stack:
        yield start
