"""The demo that `make demo` runs."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("example", ["warehouse", "one_at_a_time"])
def test_the_demo_gets_its_paths_from_the_real_nodes(domain, tmp_path, example):
    command = [sys.executable, "-m", "pf_planner", "demo", example, "--ros", "--plot", "demo.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "stamped poses on amr2/timed_path" in done.stderr
    assert "\n  amr2  (" in done.stdout
    assert (tmp_path / "demo.png").stat().st_size > 10_000
