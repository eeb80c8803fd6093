"""The child process that runs clingo, since grounding can only be stopped by killing it.

It is run by path and imports nothing of ours, so it starts quickly. Requests and replies are
lines of JSON on standard input and output.
"""

import json
import os
import queue
import sys
import threading
from typing import Any

import clingo


def reply(**message: Any) -> None:
    sys.stdout.write(json.dumps(message) + "\n")
    sys.stdout.flush()


def ground(request: dict[str, Any]) -> clingo.Control:
    errors: list[str] = []
    control = clingo.Control(
        ["--warn=none", *request["options"]], lambda _, text: errors.append(text)
    )
    try:
        control.add("base", [], request["program"])
        control.ground([("base", [])])
    except RuntimeError as error:
        raise RuntimeError(" ".join(errors) or str(error)) from None
    reply(done=True)
    return control


def solve(control: clingo.Control, request: dict[str, Any]) -> None:
    settings: Any = control.configuration.solve
    settings.opt_mode = "opt" if request["optimise"] else "ignore"
    settings.models = "-1" if request["optimise"] else "1"
    settings.solve_limit = str(request["conflicts"] or "umax")
    names = {}
    for text in request["assume"]:
        atom = control.symbolic_atoms[clingo.parse_term(text.removeprefix("not "))]
        if atom is not None and atom.literal:
            names[-atom.literal if text.startswith("not ") else atom.literal] = text
        elif not text.startswith("not "):
            raise RuntimeError(f"cannot assume {text}: the program has no such atom")
    core: list[int] = []
    result = control.solve(
        assumptions=list(names), on_model=lambda model: reply(model=str(model)), on_core=core.extend
    )
    blamed = [names[literal] for literal in core if literal in names]
    reply(done=True, satisfiable=result.satisfiable, exhausted=result.exhausted, core=blamed)


def listen(requests: "queue.Queue[str]") -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)  # the parent is gone, and must leave no process behind even in mid-solve


def main() -> None:
    requests: queue.Queue[str] = queue.Queue()
    threading.Thread(target=listen, args=(requests,), daemon=True).start()
    control = None
    while True:
        request = json.loads(requests.get())
        try:
            if "program" in request:
                control = None  # free the last program before grounding the next
                control = ground(request)
            elif control is not None and "assume" in request:
                solve(control, request)
            else:
                control = None
        except (RuntimeError, MemoryError) as error:
            reply(error=str(error) or "out of memory")


if __name__ == "__main__":
    main()
