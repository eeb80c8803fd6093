"""From a graph problem to steps, with bounds and proofs. docs/solver.md explains how."""

from pf_planner.solver.asp.export import export_program
from pf_planner.solver.asp.session import SolverFailed
from pf_planner.solver.charging.planner import Recharger
from pf_planner.solver.result import Result
from pf_planner.solver.rules.judge import obeys_rules
from pf_planner.solver.run import Itinerary, Lap, Listener, Walk
from pf_planner.solver.strategies import share_out, solve, solve_along

__all__ = [
    "Itinerary",
    "Lap",
    "Listener",
    "Recharger",
    "Result",
    "SolverFailed",
    "Walk",
    "export_program",
    "obeys_rules",
    "share_out",
    "solve",
    "solve_along",
]
