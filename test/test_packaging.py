"""Each way of installing, then the main job from outside the checkout. Needs the network."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.skipif(
    not os.environ.get("PF_PLANNER_PACKAGING"), reason="slow; run by `make test-packaging`"
)
# The ROS wheels mark the environment once they have set their library path; start without it.
CLEAN = {k: v for k, v in os.environ.items() if not k.startswith(("_ROS_WHEELS", "PYTHONPATH"))}


def run(*command, cwd):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=CLEAN, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the project's files in a colcon workspace, committed to a repository of its own."""
    copy = tmp_path / "workspace" / "src" / "pf_planner"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
        run("git", *step, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    # setuptools 80 took away the `develop` command that --symlink-install uses.
    tools = ["colcon-core", "colcon-ros", "colcon-recursive-crawl", "setuptools<80"]
    run(folder / "bin" / "pip", "install", *tools, cwd=folder)
    return folder


def assert_works(prefix, folder, setup=":"):
    for script in ("bin/pf_planner", "lib/pf_planner/pf_planner"):
        mission = prefix / "share" / "pf_planner" / "examples" / "one_at_a_time.yaml"
        output = run("sh", "-c", f"{setup} && {prefix / script} plan {mission}", cwd=folder)
        assert "plan by clingo" in output
    output = run("sh", "-c", f"{setup} && {prefix}/bin/pf_planner demo --ros", cwd=folder)
    assert "all done after" in output
    assert "without ROS" not in output
    for name in ("planner_node", "sim_node"):
        assert os.access(prefix / "lib" / "pf_planner" / name, os.X_OK)
    for name in ("launch/sim.launch.py", "config/planner.yaml", "package.xml"):
        assert (prefix / "share" / "pf_planner" / name).is_file()


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip(environment, source, tmp_path, way):
    pip, requirement = (
        environment / "bin" / "pip",
        f"pf_planner[ros] @ git+file://localhost{source}",
    )
    if way == "wheel":
        run(pip, "wheel", "--no-deps", source, cwd=tmp_path)
        requirement = f"{next(tmp_path.glob('*.whl'))}[ros]"
    run(pip, "install", requirement, cwd=tmp_path)
    shutil.rmtree(source)
    try:
        assert_works(environment, tmp_path)
    finally:
        run(pip, "uninstall", "--yes", "pf_planner", cwd=tmp_path)


@pytest.mark.parametrize("flags", [[], ["--symlink-install"]])
def test_colcon(environment, source, tmp_path, flags):
    pip, workspace = environment / "bin" / "pip", source.parents[1]
    if "rclpy" not in run(pip, "list", cwd=tmp_path):  # the dependencies, as rosdep would bring
        run(pip, "install", f"{source}[ros]", cwd=tmp_path)
        run(pip, "uninstall", "--yes", "pf_planner", cwd=tmp_path)
    run(environment / "bin" / "colcon", "build", *flags, cwd=workspace)
    if not flags:
        shutil.rmtree(source)
    install = workspace / "install"
    assert_works(install / "pf_planner", tmp_path, setup=f". {install / 'setup.sh'}")
