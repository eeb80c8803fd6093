"""Turns a proof that there is no plan into a sentence that names what is to blame."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pf_planner.model.deadline import OutOfTime
from pf_planner.model.errors import listing
from pf_planner.model.problem import Problem
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import SolverFailed, atoms
from pf_planner.solver.asp.windows import Cap, Window
from pf_planner.solver.run import Run

CORE_CONFLICTS = 50_000  # a few seconds; past this the message names everything instead


def task_assumptions(problem: Problem) -> list[str]:
    places = [f"visit({v})" for v in problem.visit] + [f"target({v})" for v in problem.targets]
    jobs = [f"job({j})" for j in range(len(problem.jobs))]
    return [*places, *jobs, f"holders({problem.holders})"]


def numbers(core: Iterable[str], name: str) -> list[int]:
    return sorted(int(number) for (number,) in atoms(" ".join(core), name))


def blame(problem: Problem, robots: Sequence[int], keys: Iterable[str], core: Sequence[str]) -> str:
    """That these robots cannot do the tasks in `core` under these mission keys."""
    agents = [problem.agents[r] for r in robots if not problem.agents[r].left_out]
    tasks, ways_out = [], []
    if bound := [agent.name for agent in agents if agent.goal is not None]:
        whose = "its goal" if len(bound) == 1 else "their goals"
        tasks.append(
            f"reach {whose}" if len(bound) == len(agents) else f"get {listing(bound)} to {whose}"
        )
        ways_out.append("move a goal")
    if numbers(core, "holders") and problem.holders:
        tasks.append(f"leave {problem.holders} of them on targets")
        ways_out.append("change the targets")
    elif places := numbers(core, "visit") + numbers(core, "target"):
        tasks.append(f"visit {listing(map(problem.describe, dict.fromkeys(places)))}")
        ways_out.append("leave a place out")
    if jobs := numbers(core, "job"):
        tasks.append(f"do {listing(problem.jobs[job].name for job in jobs)}")
        ways_out.append("leave a stop or task out")
    if problem.watched:
        tasks.append("cover the area" if problem.patrol is None else "keep up the patrol")
        ways_out.append("make the area smaller" if problem.patrol is None else "leave a point out")
    limits, fixed = [], {"no_swaps", "no_following"} if problem.conflicts else set()
    for key in dict.fromkeys(keys):
        if key == "max_steps":
            budgets = [f"{a.name}: {a.max_steps}" for a in agents if a.max_steps is not None]
            if not budgets:
                continue
            limits.append(f"max_steps ({listing(budgets)})")
        elif key == "max_total_steps":
            limits.append(f"max_total_steps ({problem.constraints.max_total_steps})")
        elif key and key not in fixed:
            limits.append(key)
        else:
            continue
        verb = "raise" if key.startswith("max_") else "change" if key.startswith("the ") else "drop"
        ways_out.insert(len(limits) - 1, f"{verb} {key}")
    who = listing(agent.name for agent in agents) or "the fleet"
    what = listing(tasks) if tasks else "keep to the mission"
    under = f" under {listing(limits)}" if limits else " without a collision"
    return f"{who} cannot {what}{under}; {listing(ways_out, 'or') or 'change the mission'}."


def explain_timed(run: Run, windows: Sequence[Window], limits: Sequence[Cap], detours: bool) -> str:
    """Why the program on these windows has no answer."""
    problem = run.problem
    whole = [r for r, window in enumerate(windows) if window.escape is None]
    core = [
        *(f"enforce({name})" for name in program.constraint_names(problem, detours)),
        *task_assumptions(problem),
        *(f"not relaxed({r})" for r in whole),
    ]
    rules = (
        [f"the rules in {listing(rule.name for rule in problem.rules)}"] if problem.rules else []
    )
    # The proof stands whatever happens here; running out of time only makes the list longer.
    with suppress(OutOfTime, SolverFailed):
        escapes = [
            (r, run.distances.least(agent) if r in whole else windows[r].escape)
            for r, agent in enumerate(problem.agents)
        ]
        files = program.timed_program(run, windows, detours, chosen=True)
        parts = [*files.values(), program.encoding("pruning"), program.facts("escape", escapes)]
        run.clingo.ground("\n".join(parts))
        answer = run.clingo.solve(core, conflicts=CORE_CONFLICTS)
        if answer.satisfiable is False:
            rules, core = [], [name for name in core if name in answer.core]
            core = run.clingo.shrink(core)
    robots = numbers(core, "relaxed")
    keys = [name for (name,) in atoms(" ".join(core), "enforce")]
    return blame(problem, robots, [*rules, *keys, *(limits[r].reason for r in robots)], core)
