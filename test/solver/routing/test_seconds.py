"""Under objective time, work is shared by what it takes each robot in seconds."""

import math
from random import Random

import networkx
import pytest

import pf_planner
from pf_planner import pipeline, solver
from pf_planner.model.deadline import Deadline
from pf_planner.solver.routing.seconds import least_seconds
from support import ENGINES, fleet, floor, floor_mission, unhurried

PLACES = [[x, y] for x in (1.5, 3.5, 5.5, 7.5) for y in (0.8, 2.5, 4.2)]
TASKS = {
    "visit": {"visit": PLACES},
    "cover": {"cover": {"sensor_radius": 0.6}},
    "territories": {"cover": {"sensor_radius": 0.6}, "constraints": {"disjoint_paths": True}},
    "patrol": {"patrol": {"points": PLACES}},
}


def slow_and_quick(keys, engine="auto", **quick):
    robots = fleet(([0.6, 1.6], None), ([0.6, 3.4], None))
    robots[0]["max_speed"] = 0.2
    robots[1].update(max_speed=0.8, **quick)
    return floor_mission(floor(9, 5), robots, objective="time", engine=engine, time_limit=2, **keys)


def solve(mission):
    problem = pipeline.graph_problem(mission)
    return solver.solve(problem, mission.engine, mission.time_limit, Deadline(120))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("task", TASKS)
def test_the_quick_robot_gets_most_of_the_work_and_its_walk_follows_its_stops(task, engine):
    result = solve(slow_and_quick(TASKS[task], engine))
    slow, quick = result.itineraries
    assert len(quick.calls) > 2 * len(slow.calls) > 0
    for way, walk in zip(result.itineraries, result.walks, strict=True):
        ahead = iter(walk)
        assert all(stop in ahead for stop in way.stops)
    called = {*slow.calls, *quick.calls, *(walk[0] for walk in result.walks)}
    assert called.issuperset(result.problem.stops)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_quick_robot_keeps_to_its_max_steps(engine):
    result = solve(slow_and_quick(TASKS["visit"], engine, max_steps=25))
    assert 15 < len(result.walks[1]) - 1 <= 25


def test_on_a_graph_the_nearest_robot_in_metres_goes_however_many_edges_that_takes():
    graph = networkx.path_graph(6)
    for vertex, x in enumerate([0, 1, 2, 3, 4, 40]):
        graph.nodes[vertex].update(x=x, y=0)
    keys = {"robots": fleet((0, None), (5, None)), "visit": [4], "objective": "time"}
    near, far = solve(pf_planner.make_mission(graph, **keys)).itineraries
    assert (near.stops, far.stops) == ((4,), ())


def test_the_bound_is_the_straight_way_at_top_speed():
    problem = pipeline.graph_problem(slow_and_quick({"visit": [[7.5, 4.2]]}))
    assert least_seconds(problem) == pytest.approx(math.hypot(6.9, 0.8) / 0.8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_plan_beats_the_bound(seed):
    places = Random(seed).sample(PLACES, 5)
    mission = slow_and_quick({"patrol": {"points": places}} if seed % 2 else {"targets": places})
    plan = unhurried(mission)
    assert (
        0
        < least_seconds(pipeline.graph_problem(mission))
        <= (plan.idleness_seconds or plan.duration)
    )
