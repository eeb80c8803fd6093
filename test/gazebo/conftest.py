from contextlib import ExitStack, closing

import numpy as np
import pytest
import yaml
from gazebo_root import Root
from gazebo_server import Server
from PIL import Image

from pf_planner.cli.main import main


@pytest.fixture(scope="session")
def root():
    return Root()


@pytest.fixture
def probe(root, monkeypatch):
    from ros_support import Probe, isolate

    isolate(monkeypatch)
    with closing(Probe()) as node:
        yield node


@pytest.fixture
def mission_file(tmp_path):
    return tmp_path / "mission.yaml"


@pytest.fixture
def gazebo(root, probe, mission_file):
    """Writes a mission on these cells, exports it, and gives the bridge to its running world."""
    from gazebo_bridge import Bridge

    def start(cells, origin=(0, 0, 0), **mission):
        folder = mission_file.parent
        Image.fromarray(np.where(cells[::-1], 0, 254).astype(np.uint8)).save(folder / "map.png")
        grid = {"image": "map.png", "resolution": 0.05, "origin": list(origin), "negate": 0}
        grid |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
        (folder / "map.yaml").write_text(yaml.safe_dump(grid))
        mission_file.write_text(yaml.safe_dump({"map": "map.yaml", **mission}))
        assert main(["export", "gazebo", str(mission_file), "-o", str(folder), "--classic"]) == 0
        server = stack.enter_context(closing(Server(root, folder / "world.sdf")))
        return stack.enter_context(closing(Bridge(server, probe)))

    with ExitStack() as stack:
        yield start
