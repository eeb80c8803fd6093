"""Mission and plan files."""

import json

import pytest

import pf_planner
from pf_planner.formats.plans import parse_plan, plan_json
from support import EXAMPLES, solved

MAP = EXAMPLES / "maps" / "warehouse.yaml"
PLAIN = f"""map: {MAP}
robots:
  - name: r\u00e9mi
    start: [1.5, 2.0]
    goal: [3.0, 2.0]
    radius: 0.1
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
        return pf_planner.load_mission(tmp_path / "m.yaml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding_reads_the_same(load, encoding):
    assert load(PLAIN.replace("\n", "\r\n"), encoding).robots == load(PLAIN).robots


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.1", "1e-1"),
        ("0.1", '"0.1"'),
        ("[1.5, 2.0]", "{x: 1.5, y: 2}"),
        ("radius: ", "radius:\t"),
        ("\n    radius: 0.1", "\nrobot_defaults: {radius: 0.1}\nvisit:\n"),
        ("  ", "\t"),
        ("radius: ", "radius:\N{NO-BREAK SPACE}"),
        ("radius: 0.1", "<<: {radius: 0.1}"),
        ("radius: 0.1", "<<: [{radius: 0.1}, {radius: 0.3}]"),
        ("\n", "  # a note\n\n"),
        ("[1.5, 2.0]", "[1.5,2]"),
        ("robots:", "objective: Makespan\nengine: AUTO\nrobots:"),
        ("/maps/", "\\maps\\"),
    ],
)
def test_other_spellings_read_the_same(load, old, new):
    assert old in PLAIN
    assert load(PLAIN.replace(old, new)).robots == load(PLAIN).robots


def test_a_guessed_encoding_is_warned_of(load, caplog):
    load(PLAIN)
    assert not caplog.text
    load(PLAIN, "cp1252")
    assert "m.yaml: is not UTF-8" in caplog.text


def test_json_reads_the_same(load):
    robot = {"name": "r\u00e9mi", "start": [1.5, 2], "goal": [3, 2], "radius": 0.1}
    assert (
        load(json.dumps({"map": str(MAP), "robots": [robot]}, indent="\t")).robots
        == load(PLAIN).robots
    )


@pytest.mark.parametrize("name", ["no", "1", "007", "1e3", "\U0001f469\u200d\U0001f527"])
def test_a_name_stays_as_it_was_typed(load, name):
    assert load(PLAIN.replace("r\u00e9mi", name)).robots[0].name == name


def test_a_yaw_in_degrees_is_warned_of(load):
    assert "looks like degrees" in load(PLAIN.replace("[3.0, 2.0]", "[3.0, 2.0, 90]")).warnings[0]


def test_what_may_be_a_decimal_comma_among_points_is_warned_of(load, caplog):
    load(PLAIN + "visit: [[1.5,2, 0], [1,2,0], [1, 2, 0.5]]")
    assert not caplog.text
    assert load(PLAIN + "visit: [[1,5, 2.0]]").visit == ((1, 5, 2),)
    assert "line 7: [1,5, 2.0] seems to have a decimal comma" in caplog.text


def test_a_goal_of_start_may_have_a_capital(load):
    assert load(PLAIN.replace("[3.0, 2.0]", "Start")).robots[0].goal == (1.5, 2)


@pytest.mark.parametrize(
    ("robot", "warned"),
    [('"amr1"', False), ("R", False), ("mine", False), ('"arm1"', True), ("amr1", True)],
)
def test_a_rule_about_no_robot_of_the_mission_is_warned_of(load, tmp_path, robot, warned):
    (tmp_path / "r.lp").write_text(f'#const mine = "amr1".\n:- at({robot},0,_).')
    warnings = load(PLAIN.replace("r\u00e9mi", "amr1") + "rules: r.lp").warnings
    assert warnings == (f"r.lp: line 2: no robot is {robot}; did you mean '\"amr1\"'?",) * warned


def test_a_rules_file_without_rules_is_warned_of(load, tmp_path, caplog):
    (tmp_path / "r.lp").write_text("% to do")
    load(PLAIN + "rules: r.lp")
    assert "r.lp: holds no rules" in caplog.text


@pytest.mark.parametrize(
    "rules",
    [
        "SCRIPT",
        "%* a *% SCRIPT",
        '#include "inner.lp".',
        '#include % why\n "inner.lp".',
        '#include\t"inner.lp".',
    ],
)
def test_an_embedded_script_is_refused_as_such_and_never_run(load, tmp_path, monkeypatch, rules):
    monkeypatch.chdir(tmp_path)
    script = "#script (python)\nopen('ran', 'w')\n#end.\n"
    (tmp_path / "inner.lp").write_text(script)
    (tmp_path / "r.lp").write_text(rules.replace("SCRIPT", script))
    with pytest.raises(pf_planner.InputError, match=r"r\.lp: line 1: .*an embedded script"):
        load(PLAIN + "rules: r.lp")
    assert not (tmp_path / "ran").exists()


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "objectve: any", "unknown key 'objectve'; did you mean 'objective'"),
        (PLAIN + "objective: fast", "unknown objective 'fast'"),
        (PLAIN + "constraints: {no_swap: true}", "constraints: unknown key 'no_swap'"),
        (PLAIN + "    radius: 0.2", "line 7: the key 'radius' is given twice .* named r\u00e9mi"),
        ('{"robots": [{"goal": 1, "goal": 2, "name": "b"}]}', "'goal' is given twice .* named b"),
        (PLAIN.replace("[1.5, 2.0]", "{x: 1,5, y: 2}"), "line 4: x .* comma.* named r\u00e9mi"),
        (PLAIN.replace("[1.5, 2.0]", "[1,5, 2,0]"), "line 4: .* comma.* named r\u00e9mi"),
        (PLAIN + "roadmap: {cell_size: 0,5}", "line 7: cell_size seems to have a decimal comma"),
        ('{\n // mine\n "map": "a.map"\n "seed": 1}', "line 2: .* // comments"),
        (f"```yaml\n{PLAIN}```", "remove the ``` lines"),
        (PLAIN.replace("r\u00e9mi", r'"a\nb"'), r"robot a\\nb: name must be printable"),
        (PLAIN + "time_limit: .inf", "time_limit: expected a number"),
        (PLAIN + "time_limit: 1e999", "time_limit: expected a finite number"),
        (PLAIN + "    max_steps: 1.5", "robot r\u00e9mi: max_steps: expected a whole number"),
        (PLAIN + "    max_speed: -1", "robot r\u00e9mi: max_speed must be between"),
        (PLAIN + "    max_speed: 0,5", "decimal comma"),
        (PLAIN + "visit: [[1,5, 2]]", "line 7: .* decimal comma"),
        (PLAIN + "visit: [[1, 1], [.nan, 2]]", r"visit\[1\]: expected a number"),
        (PLAIN + "visit: [dock]", r"visit\[0\]: a place on this map is \[x, y\]"),
        (PLAIN + "time_limit: 0", "time_limit must be"),
        (PLAIN + "version: 2", "reads version 1, not 2"),
        (PLAIN + "  - {name: r\u00e9mi, start: [5, 5]}", "2 robots are named"),
        (PLAIN + "  - {name: b}", "robot b: 'start' is missing"),
        (PLAIN + "  - [", "line 8: not valid YAML"),
        (PLAIN.replace("warehouse.yaml", "gone.yaml"), "map: .*gone.yaml: no such file"),
        ("robots: []", "'map' is missing"),
        ("", "is empty"),
        ("[1, 2]", "expected keys and values"),
        ("[" * 500, "nested more than"),
        (BOMB, "holds more than"),
        (MAP.read_text(), "is a map, not a mission"),
    ],
)
def test_a_bad_mission_names_its_file_and_field(load, text, message):
    with pytest.raises(pf_planner.InputError, match=f"m.yaml: .*{message}"):
        load(text)


def test_a_plan_reads_back_whole():
    plan = solved(pf_planner.load_mission(EXAMPLES / "warehouse.yaml"), "feasible")
    assert any(point.after for robot in plan.robots for point in robot.trajectory)
    assert parse_plan(plan_json(plan)) == plan
    assert json.loads(plan_json(plan)) == plan.to_dict()
