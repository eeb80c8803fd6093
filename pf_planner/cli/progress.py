"""A live line on the terminal while a mission is solved."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pf_planner.model.mission import Mission
from pf_planner.solver.run import Listener


@contextmanager
def live_progress(mission: Mission) -> Iterator[Listener | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        limit = f"of {mission.time_limit:g} s:"
        task = progress.add_task(f"{limit} making the graph")

        def show(value: int | None, bound: int) -> None:
            best = "no plan yet" if value is None else f"best plan {value}"
            progress.update(task, description=f"{limit} {best}, lower bound {bound}")

        yield show
