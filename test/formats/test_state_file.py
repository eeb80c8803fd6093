"""The state file gives back what it was given, or refuses and stays as it is."""

import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from pf_planner.formats.missions import parse_mission
from pf_planner.formats.state_file import StateFile
from pf_planner.model.errors import InputError

KEYS = parse_mission(
    {
        "tasks": [{"id": "é", "stops": [{"at": [1, 2, 0.5], "action": "load"}, "dock"]}],
        "zones": [{"area": [[0, 0], [1, 0], [1, 1]], "capacity": 1}],
        "cover": {"sensor_radius": 0.3},
        "robot_defaults": {"battery": {"runtime": 60, "charge_time": 30}},
    }
)


@pytest.fixture
def path(tmp_path):
    with closing(StateFile(path := tmp_path / "state.db")) as file:
        file.write({**KEYS, "gone": 1})
        file.write({"gone": None})
    return path


def read(path):
    with closing(StateFile(path)) as file:
        return file.found


def refusal(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match=path.name) as error:
        StateFile(path)
    assert path.read_bytes() == before
    return str(error.value)


def test_what_was_written_is_read_back(path):
    assert read(path) == KEYS
    with closing(StateFile(path)) as file:
        file.write({"cells": np.eye(3, dtype=bool)})
    assert (read(path)["cells"] == np.eye(3, dtype=bool)).all()


@pytest.mark.parametrize(
    ("statement", "why"),
    [
        ("PRAGMA user_version = 2", "has version 2"),
        ("PRAGMA application_id = 0", "not a state file"),
        ("DROP TABLE state", "damaged"),
        ("UPDATE state SET value = x'00' WHERE key = 'zones'", "'zones' cannot be read"),
    ],
)
def test_a_file_that_is_not_as_it_was_written_is_refused_and_left_alone(path, statement, why):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)
    assert why in refusal(path)


def test_a_cut_or_overwritten_file_is_refused_or_reads_the_same(path):
    whole, chance, refused = path.read_bytes(), random.Random(0), 0
    for size in (1, 50, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        refusal(path)
    for place in chance.sample([n for n, byte in enumerate(whole) if byte], 90):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        try:
            assert read(path) == KEYS
        except InputError:
            refused += bool(refusal(path))
    assert refused > 30


def test_two_planners_cannot_share_a_file(path):
    with closing(StateFile(path)):
        assert "another planner" in refusal(path)


WRITER = """
import itertools, pathlib, sys
from pf_planner.formats.state_file import StateFile
file = StateFile(pathlib.Path(sys.argv[1]))
for number in itertools.count(file.found.get("one", 0) + 1):
    file.write({"one": number, "bulk": tuple(range(number, number + 3000)), "other": number})
    print(number, flush=True)
"""


@pytest.mark.slow
def test_a_writer_that_is_killed_at_any_moment_leaves_whole_writes(tmp_path):
    path, chance = tmp_path / "state.db", random.Random(0)
    for _ in range(4):
        command = [sys.executable, "-c", WRITER, path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as writer:
            first = writer.stdout.readline()
            time.sleep(chance.uniform(0, 0.05))
            writer.kill()
            told = int((first + writer.stdout.read()).split()[-1])
        found = read(path)
        assert found["one"] == found["other"] == found["bulk"][0] in (told, told + 1)
