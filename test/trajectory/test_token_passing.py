"""Long rounds of stops, scheduled one leg at a time."""

import random

import pytest

from pf_planner.trajectory.scheduling import token_passing
from support import floor, floor_mission, unhurried

# Each robot's start, and its stops. Most of them queue for the doors along one wall.
QUEUE = {
    "a": ([1.92, 12.41, -3.0], [[1.2, 12.3], [26.4, 6.8]]),
    "b": ([6.68, 7.67, -2.75], [[1.2, 6.3]]),
    "c": ([7.78, 8.03, -3.05], [[1.2, 7.5]]),
    "d": ([1.9, 6.19, 2.98], [[1.2, 6.3]]),
    "e": ([1.65, 6.8, -2.3], [[1.2, 6.3]]),
    "f": ([1.2, 12.3, -3.05], [[1.2, 8.7], [24.8, 14.0]]),
    "g": ([1.19, 6.28, 1.0], [[1.2, 8.7], [17.2, 14.0]]),
}


def test_a_detour_avoids_the_legs_that_were_planned_for_a_robot_that_stays(monkeypatch, caplog):
    monkeypatch.setattr(token_passing, "FEW_STOPS", 0)
    robots = [{"name": name, "start": start} for name, (start, _) in QUEUE.items()]
    tasks = [
        {"robots": [name], "stops": [{"at": at, "dwell": 15} for at in stops]}
        for name, (_, stops) in QUEUE.items()
    ]
    keys = {"tasks": tasks, "roadmap": {"safety_margin": 0.11}, "time_limit": 1}
    assert unhurried(floor_mission(floor(28, 15.3), robots, **keys)).solved
    assert caplog.messages == []


@pytest.mark.slow
@pytest.mark.parametrize(("tasks", "moves_by"), [(7, "clingo"), (51, "search")])
def test_clingo_shares_out_any_number_of_tasks_and_stats_say_who_made_the_moves(tasks, moves_by):
    chance, places = random.Random(0), [[x, y] for x in range(1, 8) for y in range(1, 5)]
    work = [{"stops": chance.sample(places, 2)} for _ in range(tasks)]
    robots = [{"name": name, "start": [x, 0.4]} for name, x in (("a", 1), ("b", 7))]
    plan = unhurried(floor_mission(floor(8, 5), robots, tasks=work, engine="asp", time_limit=1))
    assert len(plan.tasks) == tasks
    assert (plan.stats["routes_by"], plan.stats["plan_by"]) == ("clingo", moves_by)
