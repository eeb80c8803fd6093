"""Ctrl-C at any stage of a command, and a solver process that is killed."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import EXAMPLES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="watches processes through /proc")
WAREHOUSE = str(EXAMPLES / "warehouse.yaml")
ENDLESS = ["-m", "pf_planner", "plan", "endless.yaml", "-o", "out.json", "--time-limit", "600"]


@pytest.fixture
def start(tmp_path):
    """Starts Python in a folder with a mission that grounds for ever, and an old output."""
    (tmp_path / "row.map").write_text("height 1\nwidth 3\nmap\n...\n")
    (tmp_path / "endless.lp").write_text("n(1..100000). :- n(A), n(B), n(C), A + B + C < 0.")
    (tmp_path / "endless.yaml").write_text(
        "{map: row.map, rules: endless.lp, robots: [{name: a, start: [0, 0], goal: [2, 0]}]}"
    )
    (tmp_path / "out.json").write_text("old")
    started = []

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        # A suite that runs in the background would hand down its deafness to Ctrl-C.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, **pipes))
        signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def seen(process, file, text=""):
    """What a file under /proc holds, once it holds this text."""
    while process.poll() is None:
        if (
            now := Path(f"/proc/{process.pid}/task/{process.pid}/{file}").read_text()
        ) and text in now:
            return now
        time.sleep(0.005)
    pytest.fail(f"ended too soon: {process.communicate()}")


def interrupt(process, folder):
    files = set(folder.rglob("*"))
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=30)[1] == b""
    assert process.returncode == 130
    assert set(folder.rglob("*")) == files
    assert (folder / "out.json").read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "library"),
    [
        (["plan", WAREHOUSE, "-o", "out.json"], "_multiarray_umath"),
        (["check", WAREHOUSE, "out.json"], "scipy/_lib"),
        (["simulate", WAREHOUSE, "out.json"], "_multiarray_umath"),
        (["export", "asp", "endless.yaml", "-o", "program"], "_clingo"),
        (["render", WAREHOUSE, "-o", "out.png"], "matplotlib"),
        (["demo"], "matplotlib"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_ctrl_c_while_a_library_loads(start, tmp_path, arguments, library):
    seen(process := start("-m", "pf_planner", *arguments), "maps", library)
    interrupt(process, tmp_path)


def test_ctrl_c_while_a_map_loads(start, tmp_path):
    (tmp_path / "row.map").unlink()
    os.mkfifo(tmp_path / "row.map")
    process = start(*ENDLESS)
    with (tmp_path / "row.map").open("w"):  # opens when the command does, and gives it nothing
        interrupt(process, tmp_path)


def test_ctrl_c_in_mid_solve_leaves_no_solver(start, tmp_path):
    (solver,) = seen(process := start(*ENDLESS), "children").split()
    time.sleep(0.3)
    interrupt(process, tmp_path)
    assert not Path(f"/proc/{solver}").exists()


@pytest.mark.parametrize(
    "work",
    [
        "print(flush=True); hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)",
        "try: print(flush=True); time.sleep(600)\n except BaseException: time.sleep(600)",
        "try: print(flush=True); time.sleep(600)\n except BaseException: raise ImportError",
    ],
    ids=["compiled code", "swallowed", "turned into another error"],
)
def test_ctrl_c_in_code_that_does_not_heed_it(start, tmp_path, work):
    head = "import hashlib, time; from pf_planner.cli.interrupts import ending_on_ctrl_c"
    process = start("-c", f"{head}\nwith ending_on_ctrl_c():\n {work}")
    process.stdout.readline()
    time.sleep(0.1)
    interrupt(process, tmp_path)


def test_a_killed_solver_gives_a_plan_file_that_says_so(start, tmp_path):
    (solver,) = seen(process := start(*ENDLESS), "children").split()
    time.sleep(0.3)
    os.kill(int(solver), signal.SIGKILL)
    assert process.communicate(timeout=60)[1] == b""
    plan = json.loads((tmp_path / "out.json").read_text())
    assert (process.returncode, plan["status"]) == (3, "unknown")
    assert "clingo failed: its process ended" in plan["message"]


def test_a_closed_pipe_does_not_cost_the_picture(start, tmp_path):
    process = start("-m", "pf_planner", "plan", WAREHOUSE, "--plot", "plan.png")
    process.stdout.close()
    assert process.stderr.read() == b""
    assert (tmp_path / "plan.png").stat().st_size > 10_000
