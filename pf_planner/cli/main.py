"""Arguments and exit codes of the `pf_planner` command."""

import argparse
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from pf_planner import __version__
from pf_planner.cli.interrupts import INTERRUPTED, ending_on_ctrl_c
from pf_planner.model.errors import InputError

BAD_INPUT, BROKEN_PIPE = 2, 141
PICTURES = ".png, .svg, an animated .gif or an .html player"


def main(arguments: Sequence[str] | None = None) -> int:
    """With no `arguments` this is the command itself, and has the process to itself."""
    with ending_on_ctrl_c() if arguments is None else nullcontext():
        return _run(arguments)


def _run(arguments: Sequence[str] | None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a robot's name may not fit the terminal's locale
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="warning: %(message)s", level=logging.WARNING)
    try:
        commands = _load_commands()

        return int(commands.COMMANDS[options.command](options))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        pass  # even a message needs memory, which the error holds until this block ends
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return BROKEN_PIPE
    gc.collect()
    print(f"error: {_files(options)}too large for the memory that is free", file=sys.stderr)
    return BAD_INPUT


def _files(options: argparse.Namespace) -> str:
    names = [str(name) for key in ("mission", "map", "plan") if (name := vars(options).get(key))]
    return f"{' or '.join(names)}: " if names else ""


def _load_commands() -> Any:
    """The slow imports, after --help has had its turn. They make no garbage worth collecting."""
    if (name := "pf_planner.cli.commands") not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each reserves memory, and none helps
        gc.disable()
        import_module(name)
        gc.freeze()
        gc.enable()
    return sys.modules[name]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pf_planner",
        description="Collision-free timed paths for robot fleets.",
        epilog="exit codes: 0 done, 1 infeasible, invalid or unsafe, 2 bad input, 3 unknown",
    )
    parser.add_argument("--version", action="version", version=f"pf_planner {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    plan = commands.add_parser("plan", help="plan a mission")
    plan.add_argument("mission", nargs="?", type=Path, help="a mission file, YAML or JSON")
    plan.add_argument("--map", type=Path, help="a MovingAI .map, instead of a mission")
    plan.add_argument("--scen", type=Path, help="its MovingAI .scen")
    plan.add_argument("--agents", type=int, metavar="N", help="use the scenario's first N rows")
    plan.add_argument("-o", "--output", metavar="PLAN", help="write the plan here; - for stdout")
    plan.add_argument("--plot", type=Path, metavar="FILE", help=f"draw the plan: {PICTURES}")
    plan.add_argument(
        "--time-limit", type=float, metavar="S", help="seconds; overrides the mission"
    )
    plan.add_argument("--engine", choices=("auto", "asp"))
    plan.add_argument("--objective", choices=("makespan", "sum_of_costs", "any", "time"))

    check = commands.add_parser("check", help="check a plan against its mission")
    check.add_argument("mission", type=Path)
    check.add_argument("plan", type=Path)

    render = commands.add_parser("render", help="draw a plan, or with no plan the roadmap")
    render.add_argument("mission", type=Path)
    render.add_argument("plan", nargs="?", type=Path)
    render.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help=PICTURES)
    render.add_argument(
        "--circles",
        action="store_true",
        help="add the circles, and the roadmap in them, to a .png or .svg",
    )

    simulate = commands.add_parser(
        "simulate", help="run a mission with a simulated fleet, or drive a plan"
    )
    simulate.add_argument("mission", type=Path)
    simulate.add_argument(
        "plan", nargs="?", type=Path, help="without one, the fleet plans as it goes"
    )
    simulate.add_argument(
        "-o", "--output", metavar="TRACE", help="write what was driven here; - for stdout"
    )
    simulate.add_argument(
        "--delay",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="hold each robot up at random for this share of the time, such as 0.3",
    )
    simulate.add_argument("--seed", type=int, default=0, metavar="N", help="picks the hold-ups")
    simulate.add_argument(
        "--localisation-error",
        type=float,
        metavar="M",
        help="metres by which poses may be wrong; default: the mission's",
    )
    simulate.add_argument(
        "--latency", type=float, default=0.0, metavar="S", help="seconds by which poses are late"
    )

    export = commands.add_parser("export", help="write a mission for plain clingo or for Gazebo")
    export.add_argument("kind", choices=("asp", "gazebo"))
    export.add_argument("mission", type=Path)
    export.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    export.add_argument("--classic", action="store_true", help="Gazebo Classic 11, not Harmonic")

    schema = commands.add_parser(
        "schema", help="print a JSON Schema, for an editor to complete from"
    )
    schema.add_argument("kind", choices=("mission", "site", "plan"))

    send = commands.add_parser("send", help="send a mission or tasks to a running fleet")
    send.add_argument("file", type=Path, help="a mission, or tasks under add or cancel")
    send.add_argument("--wait", action="store_true", help="until all has ended; exit 0 if done")
    status = commands.add_parser("status", help="print the state of a running fleet")
    status.add_argument("--json", action="store_true", help="as the planner publishes it")
    for command in (send, status):
        command.add_argument("--namespace", default="", metavar="NS", help="the planner's")
        command.add_argument(
            "--timeout",
            type=float,
            metavar="S",
            help="seconds to wait; default: 15 for an answer, and for ever with --wait",
        )

    demo = commands.add_parser("demo", help="plan and draw a shipped example")
    demo.add_argument("example", nargs="?", default="warehouse", help="default: warehouse")
    demo.add_argument("--plot", type=Path, metavar="FILE", help="default: pf_planner_EXAMPLE.png")
    demo.add_argument(
        "--ros", action="store_true", help="run it through the ROS nodes, if ROS is here"
    )
    return parser
