"""The tutorial's running fleet. The nodes are started as sim.launch.py starts them."""

import subprocess
import sys

from manual import DOCS, commands, write_files


def test_the_fleet_takes_the_tutorials_task(probe, tmp_path):
    write_files(DOCS / "tutorial.md", tmp_path)
    launch, send, status = commands(DOCS / "tutorial.md")[-3:]
    mission = tmp_path / dict(word.split(":=") for word in launch[4:])["mission"]
    probe.start("sim_node", mission_file=mission, speed=6.0)
    probe.start("planner_node", mission_file=mission, use_sim_time=True)
    probe.start("executor_node", use_sim_time=True)
    probe.next_plan("feasible")
    for command in (send, status):
        done = subprocess.run(
            [sys.executable, "-m", *command],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert done.returncode == 0, done.stderr
        assert "fuse" in done.stdout
    assert "done" in done.stdout
