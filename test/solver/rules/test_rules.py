"""Users' rules, and the export to plain clingo."""

import re
import subprocess
import sys
from dataclasses import replace

import networkx
import pytest

import pf_planner
from pf_planner.pipeline import asp_files, check
from support import ENGINES, EXAMPLES, fleet, grid_mission, solved

OPEN = "..... " * 3


@pytest.fixture
def rules(tmp_path):
    def write(text):
        (tmp_path / "site.lp").write_text(text)
        return [tmp_path / "site.lp"]

    return write


def example(name, engine):
    """The example's plan, after making sure that the plan without its rules breaks them."""
    mission = replace(
        pf_planner.load_mission(EXAMPLES / f"{name}.yaml"), engine=engine, time_limit=60
    )
    plan, unruled = solved(mission), solved(replace(mission, rules=()))
    assert plan.makespan > unruled.makespan
    assert check(mission, plan) == []
    return {robot.name: robot.steps for robot in plan.robots}


@pytest.mark.parametrize("engine", ENGINES)
def test_example_zone_holds_one_robot_at_a_time(engine):
    first, second = (
        [t for t, (x, y) in enumerate(steps) if 11.4 <= x <= 13.4 and 5.9 <= y <= 7.8]
        for steps in example("one_at_a_time", engine).values()
    )
    assert min(abs(a - b) for a in first for b in second) > 1


@pytest.mark.parametrize("engine", ENGINES)
def test_example_place_is_visited_before_another(engine):
    steps = example("pick_before_drop", engine)["amr1"]
    assert steps.index((9.0, 6.85)) < steps.index((7.5, 6.85))


@pytest.mark.parametrize("engine", ENGINES)
def test_example_robot_is_barred_from_an_area(engine):
    inside = {
        name: any(7 <= x <= 11.6 and 6.1 <= y <= 7.6 for x, y in steps)
        for name, steps in example("barred_area", engine).items()
    }
    assert inside == {"forklift": False, "amr1": True}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("text", "makespan"),
    [
        (':- at("a",V,_), position(V,2,Y), Y < 2.', 8),
        (":- at(_,V,T), position(V,2,_), T < 7.", 9),
        (":- move(_,U,V,_), position(U,1,0), position(V,2,0).", 6),
        ('far :- at("a",V,_), position(V,0,2). :- not far.', 8),
        # Names that the encodings use for themselves mean nothing special here.
        ("relaxed(0). busy(0,50). horizon(1). :- at(_,V,_), position(V,2,0), relaxed(0).", 6),
        (":- robot(R), start(R,U), goal(R,V), vertex(U), edge(U,V).", 4),
    ],
)
def test_rules_bind_the_optimum(rules, engine, text, makespan):
    mission = grid_mission(OPEN, fleet(([0, 0], [4, 0])), rules=rules(text), engine=engine)
    assert solved(mission).makespan == makespan


def test_rules_name_a_graphs_vertices_by_their_ids(rules):
    graph = networkx.Graph(
        [("dock", "hall"), ("hall", 7), ("dock", "yard"), ("yard", "gate"), ("gate", 7)]
    )
    mission = pf_planner.make_mission(
        graph, robots=fleet(("dock", 7)), rules=rules(':- at(_,"hall",_).')
    )
    assert solved(mission).robots[0].steps == ("dock", "yard", "gate", 7)


@pytest.mark.parametrize("engine", ENGINES)
def test_rules_that_leave_no_plan_are_blamed(rules, engine):
    robots = fleet(([0, 0], [4, 0]), max_steps=9)
    mission = grid_mission(
        OPEN, robots, rules=rules(":- at(_,V,_), position(V,2,_)."), engine=engine
    )
    assert "the rules in site.lp" in solved(mission, "infeasible").message


def test_rules_can_judge_a_plan_from_another_roadmap():
    mission = pf_planner.load_mission(EXAMPLES / "pick_before_drop.yaml")
    finer = replace(mission, roadmap=replace(mission.roadmap, cell_size=0.5))
    assert check(mission, solved(finer)) == []


def test_check_refuses_a_plan_that_breaks_a_rule(rules):
    robots = fleet(([0, 0], [4, 0]))
    mission = grid_mission(OPEN, robots, rules=rules(":- at(_,V,_), position(V,2,0)."))
    (violation,) = check(mission, solved(grid_mission(OPEN, robots)))
    assert "site.lp" in str(violation)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.\n\n:- at(R,V,T) a.", "line 3: syntax error"),
        ("a.\n:- not at(R,V,T).", "line 2: unsafe variable R, T, V"),
        (
            "\n:- at(_,V,_), positon(V,1,1).",
            "line 2: nothing defines positon/3; did you mean 'position/3'",
        ),
        ("#script (python)\nraise SystemExit\n#end.", "line 1: an embedded script"),
        ('#include "other.lp".', "line 1: #include"),
        (":~ at(R,V,T). [1,R,V,T]", "line 1: rules cannot optimise"),
        ('at("a",1,1).', "line 1: at/3 is the planner's"),
        ("a(@f(1)).", "line 1: @f calls a script"),
        ("% caf\u00e9\ncaf\u00e9.", "line 2: syntax error"),
        ("#program later.", "line 1: rules have no #program parts"),
    ],
)
def test_a_bad_rule_names_its_file_and_line(rules, text, message):
    with pytest.raises(pf_planner.InputError, match=re.escape(f"site.lp: {message}")):
        grid_mission(OPEN, fleet(([0, 0], [4, 0])), rules=rules(text))


def plain_clingo(mission, folder):
    folder.mkdir()
    for name, text in asp_files(mission).items():
        (folder / name).write_text(text)
    command = [sys.executable, "-m", "clingo", *map(str, folder.glob("*.lp"))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert not done.stderr
    return done.stdout


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
@pytest.mark.parametrize("tasks", [{}, {"visit": [[0, 2]]}, {"targets": [[2, 1], [4, 2]]}])
def test_plain_clingo_solves_the_export_to_the_same_optimum(rules, tmp_path, objective, tasks):
    robots = fleet(([0, 0], [4, 0]), ([4, 0], [0, 0]), ([2, 0], None))
    text = ':- at("a",V,_), position(V,2,0).'
    mission = grid_mission(OPEN, robots, objective=objective, rules=rules(text), **tasks)
    output = plain_clingo(mission, tmp_path / "out")
    assert "OPTIMUM FOUND" in output
    assert f"Optimization : {getattr(solved(mission), objective)}\n" in output


def test_the_export_of_a_physical_mission_has_the_same_optimum(tmp_path):
    mission = pf_planner.load_mission(EXAMPLES / "one_at_a_time.yaml")
    assert f"Optimization : {solved(mission).makespan}\n" in plain_clingo(mission, tmp_path / "out")


@pytest.mark.parametrize("drawing", [".....", "..@.."])
def test_the_export_of_an_infeasible_mission_has_no_answer(tmp_path, drawing):
    mission = grid_mission(drawing, fleet(([0, 0], [4, 0]), ([4, 0], [0, 0])))
    assert "UNSATISFIABLE" in plain_clingo(mission, tmp_path / "out")


@pytest.mark.parametrize("engine", ENGINES)
def test_steps_end_at_the_plans_makespan_whatever_the_bound(rules, engine):
    """To stay a step on its goal within the plan, the robot must leave it and come back."""
    text = "stays :- at(R,V,T), at(R,V,T+1), goal(R,V). :- not stays."
    mission = grid_mission("....", fleet(([0, 0], [3, 0])), rules=rules(text), engine=engine)
    assert solved(mission).makespan == 6
