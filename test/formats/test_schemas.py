"""The schemas have exactly the readers' keys, and accept what the readers and writers do."""

import json
from dataclasses import fields as fields_of

import pytest
import yaml

from pf_planner.cli.main import main
from pf_planner.formats import fields
from pf_planner.formats.missions import parse_mission
from pf_planner.formats.schemas import schema
from pf_planner.model.errors import InputError
from pf_planner.model.mission import Drive
from pf_planner.model.plan import Plan, RobotPlan, TaskPlan, Waypoint
from pf_planner.model.site import Battery
from support import EXAMPLES, ROOT

jsonschema = pytest.importorskip("jsonschema", reason="needs jsonschema, of the [test] extra")
MISSION = schema("mission")


def mappings(part, wrap=lambda value: value, path=""):
    """Each mapping of the schema, with a function that puts a value there in a mission."""
    if "$ref" in part:
        yield from mappings(MISSION["definitions"][part["$ref"].split("/")[-1]], wrap, path)
    for form in (*part.get("anyOf", ()), *part.get("allOf", ())):
        yield from mappings(form, wrap, path)
    if "items" in part:
        yield from mappings(part["items"], lambda value: wrap([value]), f"{path}[]")
    if "properties" in part:
        yield path, part, wrap
        for key, inner in part["properties"].items():
            yield from mappings(inner, lambda value, key=key: wrap({key: value}), f"{path}.{key}")


def test_each_mapping_has_the_keys_that_its_reader_knows(monkeypatch):
    known = []
    monkeypatch.setattr(fields, "suggestion", lambda _, keys: known.append(set(keys)))
    found = list(mappings(MISSION))
    assert len(found) > 25
    for path, part, wrap in found:
        given = {"?": 1, **dict.fromkeys(part.get("required", ()), 1)}
        with pytest.raises(InputError, match=r"unknown key '\?'"):
            parse_mission(wrap(given))
        assert known.pop() == set(part["properties"]), path


def test_the_plan_schema_has_every_key_that_a_plan_can_have():
    def full(kind, **given):
        return kind(**{field.name: 1 for field in fields_of(kind)} | given)

    point = full(Waypoint, after=(("a", 1),))
    robot = full(
        RobotPlan, steps=(), kept=(0,), trajectory=(point,), drive=Drive(), battery=Battery(1, 1)
    )
    written = full(Plan, robots=(robot,), tasks=(full(TaskPlan),), stats={}).to_dict()
    keys = schema("plan")["properties"]
    robots, tasks = (keys[key]["items"]["properties"] for key in ("robots", "tasks"))
    assert (set(written), set(written["tasks"][0])) == (set(keys), set(tasks))
    assert set(written["robots"][0]) == set(robots)
    assert set(point.to_dict()) == set(robots["trajectory"]["items"]["properties"])


def test_examples_and_stored_files_are_valid():
    stored = ROOT / "test" / "formats" / "stored"
    files = {
        "mission": list(EXAMPLES.glob("*.yaml")),
        "site": list(EXAMPLES.glob("sites/*.yaml")),
        "plan": list(stored.glob("*.json")),
    }
    for kind, paths in files.items():
        jsonschema.Draft7Validator.check_schema(schema(kind))
        for path in paths:
            read = json.loads if path.suffix == ".json" else yaml.safe_load
            jsonschema.validate(read(path.read_text("utf-8")), schema(kind))
    assert min(len(files["mission"]), len(files["plan"])) >= 10


@pytest.mark.parametrize(
    ("kind", "document"),
    [
        ("mission", {"zones": [{"area": [[0, 0], [1, 0], [1, 1]], "capcity": 1}]}),
        ("mission", {"visit": [{"dwell": 3}]}),
        ("mission", {"objective": "fastest"}),
        ("site", {"robots": []}),
        ("plan", {"status": "optimal", "robots": [{"name": "a"}]}),
    ],
)
def test_the_printed_schemas_refuse_mistakes(kind, document, capsys):
    assert main(["schema", kind]) == 0
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, json.loads(capsys.readouterr().out))
