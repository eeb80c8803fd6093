"""Rules of many kinds hold on missions that are too large for one clingo program."""

import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import pf_planner
from pf_planner.model.deadline import Deadline
from pf_planner.pipeline import check, run_mission
from support import ENGINES, fleet

pytestmark = pytest.mark.slow

ZONE = "zone(V) :- position(V,X,Y), 7 <= X, X <= 16, 7 <= Y, Y <= 16. "
PICK, DROP = (22, 22), (3, 2)
ENDS = "pick(V) :- position(V,22,22). drop(V) :- position(V,3,2). "


def inside(place):
    return 7 <= place[0] <= 16 and 7 <= place[1] <= 16


def steps_of(walks):
    length = max(map(len, walks))
    return zip(*(walk + walk[-1:] * (length - len(walk)) for walk in walks), strict=True)


def first_at(walks, place):
    return min((walk.index(place) for walk in walks if place in walk), default=10**6)


# The text of each rule, and the same in Python.
RULES = {
    "barred": (
        ZONE + ':- at(R,V,_), zone(V), R != "a".',
        lambda walks: not any(inside(place) for walk in walks[1:] for place in walk),
    ),
    "one_at_a_time": (
        ZONE + ":- step(T), #count { R : at(R,V,T), zone(V) } > 1.",
        lambda walks: all(sum(map(inside, places)) <= 1 for places in steps_of(walks)),
    ),
    "pick_before_drop": (
        ENDS + "picked(T) :- at(_,V,T), pick(V). picked(T) :- picked(T-1), step(T)."
        ":- at(_,V,T), drop(V), not picked(T-1).",
        lambda walks: first_at(walks, PICK) < first_at(walks, DROP),
    ),
    "who_drops_has_picked": (
        ENDS + "has(R,T) :- at(R,V,T), pick(V). has(R,T) :- has(R,T-1), step(T)."
        ":- at(R,V,T), drop(V), not has(R,T).",
        lambda walks: all(first_at([w], PICK) < w.index(DROP) for w in walks if DROP in w),
    ),
    "closed_at_first": (
        ZONE + ":- at(_,V,T), zone(V), T < 40.",
        lambda walks: not any(inside(place) for walk in walks for place in walk[:40]),
    ),
    "one_way": (
        ZONE + ":- move(_,U,V,_), zone(U), zone(V), position(U,X,_), position(V,X-1,_).",
        lambda walks: (
            not any(inside(u) and inside(v) and v[0] < u[0] for w in walks for u, v in pairwise(w))
        ),
    ),
    "must_pass": (
        'seen :- at("b",V,_), position(V,0,23). :- not seen.',
        lambda walks: (0, 23) in walks[1],
    ),
    "in_time": (
        "seen :- at(_,V,T), position(V,0,23), T < 20. :- not seen.",
        lambda walks: first_at(walks, (0, 23)) < 20,
    ),
    "keep_apart": (
        ":- at(R,U,T), at(S,V,T), R < S, position(U,X,Y), position(V,A,B), |X-A| + |Y-B| < 5.",
        lambda walks: all(
            abs(u[0] - v[0]) + abs(u[1] - v[1]) >= 5
            for places in steps_of(walks)
            for i, u in enumerate(places)
            for v in places[:i]
        ),
    ),
}


def mission_of(kind, engine):
    rng = random.Random(1)
    places = rng.sample([[x, y] for x in range(1, 23) for y in range(4, 21)], 30)
    work = {
        "routing": {"targets": places},
        "cover": {"cover": {"sensor_radius": 2}},
        "patrol": {"patrol": {"points": places[:18]}},
    }[kind]
    robots = fleet(([0, 0], None), ([6, 0], None), ([12, 0], None), ([0, 6], None))
    keys = {"robots": robots, "visit": [PICK, DROP], "engine": engine, "time_limit": 1}
    return pf_planner.make_mission(np.zeros((24, 24)), **keys, **work)


def planned(mission):
    plan = run_mission(mission, Deadline(120)).plan
    assert plan.solved, plan.message
    return plan, [robot.steps for robot in plan.robots]


def with_rule(mission, text, tmp_path):
    (tmp_path / "rule.lp").write_text(text)
    ruled = pf_planner.make_mission(
        [[0]], robots=fleet(([0, 0], None)), rules=[tmp_path / "rule.lp"]
    )
    return replace(mission, rules=ruled.rules)


CASES = [*product(("routing", "cover", "patrol"), list(RULES)[:3], ENGINES)]
CASES += [("routing", rule, "auto") for rule in list(RULES)[3:]]


@pytest.mark.parametrize(("kind", "rule", "engine"), CASES)
def test_a_rule_that_the_free_plan_breaks_is_kept(kind, rule, engine, tmp_path):
    text, holds = RULES[rule]
    mission = mission_of(kind, engine)
    if engine == "auto":
        assert not holds(planned(mission)[1])
    ruled = with_rule(mission, text, tmp_path)
    plan, walks = planned(ruled)
    assert holds(walks)
    assert check(ruled, plan) == []


def test_a_rule_that_is_obeyed_anyway_keeps_the_proof_of_search(tmp_path):
    robots = fleet(([0, 0], [59, 59]), ([59, 0], [0, 59]))
    mission = pf_planner.make_mission(np.zeros((60, 60)), robots=robots)
    plan, _ = planned(with_rule(mission, ":- at(_,V,_), position(V,X,_), X > 60.", tmp_path))
    assert (plan.status, plan.makespan, plan.stats["plan_by"]) == ("optimal", 118, "search")
