"""Runs clingo in this process, for programs so small that no deadline needs to stop them."""

import re

from pf_planner.solver.asp import program
from pf_planner.solver.run import Run

OPTIONS=["--heuristic=Domain"]
def best_model(
    run: Run, encoding: str, facts: str, conflicts: int, most_cost: int | None = None
) -> list[list[str]] | None:
    """The arguments of each shown atom in the cheapest model met within that many conflicts."""
    import clingo  # only here, as most runs never need it and it is slow to import

    run.clingo.calls += 1
    mode = "opt" if most_cost is None else f"opt,{most_cost}"
    options = [*OPTIONS, f"--opt-mode={mode}", f"--solve-limit={conflicts}"]
    control = clingo.Control(["--warn=none", *options])
    control.add("base", [], program.encoding(encoding) + facts)
    control.ground([("base", [])])
    models = []
    control.solve(on_model=lambda model: models.append(model.symbols(shown=True)))
    if not models:
        return None
    return [str(atom).partition("(")[2][:-1].split(",") for atom in models[-1]]
