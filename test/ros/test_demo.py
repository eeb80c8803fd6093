"""The demo that `make demo` runs."""

import re
import signal
import subprocess
import sys

import pytest


@pytest.mark.parametrize("example", ["warehouse", "one_at_a_time"])
def test_the_demo_plans_and_drives_with_the_real_nodes(domain, tmp_path, example):
    command = [sys.executable, "-m", "pf_planner", "demo", example, "--ros", "--plot", "demo.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "stamped poses on amr2/timed_path" in done.stderr
    assert "\n  amr2  (" in done.stdout
    report = re.search(r"all done .* no contact; least distance between robots (\S+)", done.stdout)
    assert float(report[1]) > 0.44
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_an_interrupted_demo_leaves_no_node_behind(domain, tmp_path):
    command = [sys.executable, "-m", "pf_planner", "demo", "--ros"]
    # A suite that runs in the background would hand down its deafness to Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    demo = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    next(line for line in demo.stderr if "stamped poses" in line)
    demo.send_signal(signal.SIGINT)
    log = demo.communicate(timeout=60)[1]  # the pipe closes only when every node has ended
    assert demo.returncode == 130
    assert "Traceback" not in log
    assert "4 of 4 done" not in log
