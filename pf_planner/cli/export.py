"""The export command: a mission as files for clingo or for Gazebo."""

import shlex
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from pf_planner import pipeline
from pf_planner.cli.interrupts import undisturbed
from pf_planner.cli.missions import open_mission
from pf_planner.formats.files import require_writable, write_whole
from pf_planner.model.errors import InputError
from pf_planner.roadmap.validate import validate_places


def export(options: Namespace) -> int:
    if options.kind == "gazebo":
        _export_gazebo(options.mission, options.output, options.classic)
    elif options.classic:
        raise InputError("--classic is an option of export gazebo")
    else:
        _export_asp(options.mission, options.output)
    return 0


def _export_asp(mission_file: Path, folder: Path) -> None:
    files = pipeline.asp_files(open_mission(mission_file))
    if others := sorted(path.name for path in folder.glob("*.lp") if path.name not in files):
        raise InputError(
            f"{folder}: holds {others[0]}, which clingo would read too; use an empty folder"
        )
    _write(folder, files)
    print(f"wrote {len(files)} files; solve them with: python -m clingo {folder}/*.lp")


def _export_gazebo(mission_file: Path, folder: Path, classic: bool) -> None:
    from pf_planner.views.gazebo import gazebo_files  # no other command should wait for this

    mission = open_mission(mission_file)
    validate_places(mission)
    files = gazebo_files(mission, classic)
    _write(folder, files)
    world, settings = (shlex.quote(str(folder / name)) for name in files)
    print(f"wrote {' and '.join(files)}; run them with:")
    if classic:
        print(f"  ros2 launch gazebo_ros gazebo.launch.py world:={world} params_file:={settings}")
    else:
        print(f"  gz sim -r {world}")
        print(f"  ros2 run ros_gz_bridge parameter_bridge --ros-args -p config_file:={settings}")


def _write(folder: Path, files: Mapping[str, str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    for name in files:
        require_writable(folder / name)
    with undisturbed():  # a program that lacks one file would still run
        for name, text in files.items():
            write_whole(folder / name, text.encode())
