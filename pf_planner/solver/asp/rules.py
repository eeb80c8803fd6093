"""Tests a plan against the users' rules."""

from collections.abc import Sequence
from itertools import pairwise

from pf_planner.model.deadline import Deadline
from pf_planner.model.problem import Problem
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import Session
from pf_planner.solver.run import Walk, trimmed


def obeys_rules(problem: Problem, walks: Sequence[Walk], deadline: Deadline) -> bool:
    """Whether the users' rules have an answer on exactly these walks."""
    walks = [trimmed(walk) for walk in walks]
    makespan = max(map(len, walks)) - 1
    padded = [walk + walk[-1:] * (makespan + 1 - len(walk)) for walk in walks]
    agents = list(enumerate(problem.agents))
    parts = [
        *program.rules_program(problem).values(),
        f"busy(0,1..{makespan}). #show.",
        program.facts("origin", [(r, agent.start) for r, agent in agents]),
        program.facts("destination", [(r, a.goal) for r, a in agents if a.goal is not None]),
    ]
    for r, walk in enumerate(padded):
        parts.append(program.facts("on", [(r, v, t) for t, v in enumerate(walk)]))
        parts.append(
            program.facts("go", [(r, *move, t) for t, move in enumerate(pairwise(walk), 1)])
        )
    with Session(deadline) as clingo:
        clingo.ground("\n".join(parts))
        return bool(clingo.solve().satisfiable)
