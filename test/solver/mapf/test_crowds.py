"""Crowds of discs, in which one robot's goal closes the way of another."""

import pytest

from pf_planner import solver
from pf_planner.model.deadline import Deadline
from pf_planner.pipeline import graph_problem, run_mission
from pf_planner.solver.mapf.solution import Solution
from pf_planner.solver.routing.itineraries import direct_itineraries
from pf_planner.solver.run import Run
from support import fleet, floor, floor_mission

CORRIDOR = floor(14, 6, (4, 0, 10, 2.6), (4, 3.4, 10, 6))


def test_a_disc_that_ends_in_the_corridor_is_known_to_close_it():
    robots = fleet(([1, 3], [13, 3]), ([2, 1], [7, 3]), ([1, 5], [2, 5]))
    problem = graph_problem(floor_mission(CORRIDOR, robots))
    run = Run.bare(problem, Deadline(120))
    solution = Solution(run, direct_itineraries(run))
    solution.restore(dict(enumerate(solver.solve(problem, "auto", 10, Deadline(120)).walks)))
    assert not solution.colliding
    assert [solution.parked_on(robot) for robot in range(3)] == [{1}, set(), set()]


@pytest.mark.slow
def test_a_crowd_passes_a_corridor_in_which_some_of_it_ends():
    room = [[0.5 + 0.7 * x, 0.5 + 0.7 * y] for x in range(4) for y in range(8)]
    goals = [[14 - x, y] for x, y in room[:28]] + [[x, 3] for x in (6, 8)]
    trips = enumerate(zip(room[:30], goals, strict=True))
    robots = [{"name": f"r{i}", "start": start, "goal": goal} for i, (start, goal) in trips]
    mission = floor_mission(CORRIDOR, robots, objective="any")
    assert run_mission(mission, Deadline(300)).plan.status == "feasible"
