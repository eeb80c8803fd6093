"""The commands that talk to a running planner."""

import json
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable

from pf_planner.cli.client import OPEN, Client, Json
from pf_planner.formats.documents import read_document
from pf_planner.formats.fields import names
from pf_planner.model.errors import InputError, require_range

EXIT_CODES = {"rejected": 2, "failed": 1, "cancelled": 1}
NO_ANSWER = 3
MOST_LISTED = 20


def send(options: Namespace) -> int:
    def run(client: Client) -> int:
        outcomes = client.send(options.file, options.wait, options.timeout)
        for outcome in outcomes:
            print(_line(outcome))
        document = read_document(options.file)
        wanted = names(document.get("cancel") or ()) if isinstance(document, dict) else ()
        codes = (EXIT_CODES.get(each["state"], 0) for each in outcomes if each["id"] not in wanted)
        return max(codes, default=0)

    return _connected(options, run)


def status(options: Namespace) -> int:
    def run(client: Client) -> int:
        state = client.status()
        print(json.dumps(state, indent=2) if options.json else describe(state))
        return 0

    return _connected(options, run)


def describe(state: Json) -> str:
    lines = [f"planner: {state['message']}"]
    current = [each for each in state["missions"] if each["state"] != "rejected"][-1:]
    lines += [f"mission {_line(each)}" for each in current] or ["mission: none"]
    for name, robot in state["robots"].items():
        battery = "" if robot["battery"] is None else f", battery {robot['battery']:.0%}"
        lines.append(f"{name}: {'task ' + robot['task'] if robot['task'] else 'no task'}{battery}")
    tasks = state["tasks"]
    counts = Counter(task["state"] for task in tasks)
    lines.append(f"tasks: {', '.join(f'{n} {word}' for word, n in counts.items()) or 'none'}")
    waiting = [task for task in tasks if task["state"] in OPEN]
    listed = waiting[:MOST_LISTED] + [t for t in tasks if t["state"] not in OPEN][-MOST_LISTED:]
    lines += [f"  {_line(task)}" for task in listed]
    if len(tasks) > len(listed):
        lines.append(f"  and {len(tasks) - len(listed)} more; --json lists them all")
    return "\n".join(lines)


def _line(entry: Json) -> str:
    robot = f" ({entry['robot']})" if entry.get("robot") else ""
    why = f". {entry['message']}" if entry["message"] else ""
    return f"{entry['id'] or '(no id)'}: {entry['state']}{robot}{why}"


def _connected(options: Namespace, run: Callable[[Client], int]) -> int:
    require_range("--timeout", options.timeout, 0)
    patience = {} if options.timeout is None else {"timeout": options.timeout}
    try:
        client = Client(options.namespace, **patience)
    except ImportError as error:
        raise InputError(str(error)) from None
    with client:
        try:
            return run(client)
        except TimeoutError as error:
            print(f"error: {error}", file=sys.stderr)
            return NO_ANSWER
