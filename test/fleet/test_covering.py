"""A running cover: what is covered, what a replan keeps, and work that is blocked for a time."""

import numpy as np
import pytest
from fleet.harness import NORTH_DOOR, SOUTH_DOOR, Fleet, goals, rooms
from fleet.running import Running, task

from pf_planner.execution.poses import Pose
from pf_planner.fleet import events as e
from pf_planner.fleet.covering.trails import Trail
from pf_planner.model.geometry import point_distances, segments
from pf_planner.model.plan import RobotPlan, Waypoint

PAIR = {"a": (1, 1), "b": (1, 4)}
EAST_ROOM = {"area": [[4.1, 0], [8, 0], [8, 5], [4.1, 5]], "sensor_radius": 0.6}
WEST_ROOM = {"area": [[0, 0], [3.9, 0], [3.9, 5], [0, 5]], "sensor_radius": 0.6}


def covering(cover, starts=PAIR, **keys):
    fleet = Running(starts, **keys)
    fleet.mission(id="night", cover=cover, objective="time", time_limit=2)
    fleet.next_plan("feasible")
    return fleet


def change(fleet, *boxes):
    fleet.map = rooms(*boxes)
    fleet.truth = fleet.walls(fleet.map)


def done_share(fleet, window=np.s_[:]):
    fleet.run(1.1)
    cells = fleet.planner.covered.grid().cells[window]
    return (cells == 100).sum() / (cells >= 0).sum()


def work(plan):
    """The middles of its work moves, and their lengths."""
    moves = [
        ((a.x + b.x) / 2, (a.y + b.y) / 2, np.hypot(b.x - a.x, b.y - a.y))
        for robot in plan.robots
        for a, b in zip(robot.trajectory, robot.trajectory[1:], strict=False)
        if b.tool
    ]
    return np.array(moves)[:, :2], np.array(moves)[:, 2]


def test_covered_follows_measured_poses_while_the_tool_is_on():
    hole = [[2.4, 2], [3, 2], [3, 3], [2.4, 3]]
    area = [[2, 0], [3.9, 0], [3.9, 5], [2, 5]]
    fleet = covering({"area": area, "holes": [hole], "sensor_radius": 0.5}, {"a": (0.4, 1)})
    assert done_share(fleet) == 0
    cells = fleet.planner.covered.grid().cells
    assert ((cells >= 0).sum(), cells[25, 27], cells[25, 35], cells[25, 5]) == (890, -1, 0, -1)
    fleet.run(10)
    assert 0.1 < done_share(fleet) < 0.7
    fleet.finish()
    assert done_share(fleet) > 0.97


def test_a_replan_keeps_the_lanes_and_does_only_what_is_left():
    fleet = covering(WEST_ROOM)
    first = fleet.plans[0]
    lanes = np.vstack([segments(row[:-1], row[1:]) for row in first.sweeps])
    for _ in range(3):
        fleet.run(3)
        left = 1 - done_share(fleet)
        fleet.send(e.Command.REPLAN)
        middles, metres = work(fleet.next_plan())
        gaps = np.min([point_distances(middles, lane[None]) for lane in lanes], axis=0)
        assert metres[gaps < 0.03].sum() > 0.7 * metres.sum()
        assert metres.sum() < (left + 0.2) * work(first)[1].sum()
    fleet.finish()
    assert done_share(fleet) > 0.97


def test_a_planner_that_restarts_goes_on_from_what_is_covered(tmp_path):
    fleet = covering(WEST_ROOM, state_file=tmp_path / "state.db")
    fleet.run(8)
    share = done_share(fleet)
    fleet.run(1.1)
    fleet.kill_planner()
    fleet.start_planner()
    plan = fleet.next_plan()
    assert work(plan)[1].sum() < (1.2 - share) * work(fleet.plans[0])[1].sum()
    assert np.array_equal(plan.sweeps[0], fleet.plans[0].sweeps[0])
    assert done_share(fleet) >= share > 0.3


def test_a_robot_breaks_off_its_cover_for_a_task_and_resumes():
    fleet = covering(WEST_ROOM, {"a": (1, 1)})
    fleet.run(15)
    fleet.add(task("errand", [6, 1], [6, 4]))
    fleet.until("errand", "started")
    share = done_share(fleet)
    fleet.until("errand", "done")
    assert not fleet.tools["a"] and done_share(fleet) < share + 0.1 < 0.8
    fleet.until("night", "done", "mission")
    assert done_share(fleet) > 0.97


def test_a_mission_whose_work_stays_blocked_fails_and_is_revived_when_it_clears():
    fleet = Running(PAIR, patience=10)
    fleet.mission(id="round", visit=[[3, 4.5], [7, 1]])
    fleet.next_plan()
    change(fleet, SOUTH_DOOR, NORTH_DOOR)
    assert fleet.until("round", "failed", "mission")["message"] == "Blocked: visit[1] (7, 1)."
    change(fleet)
    fleet.until("round", "done", "mission")
    assert min(np.hypot(*np.subtract(fleet.place(name), (7, 1))) for name in PAIR) < 0.1


def test_the_fleet_covers_round_a_pallet_and_comes_back_when_it_has_gone():
    fleet, under = covering(WEST_ROOM), np.s_[21:29, 26:34]
    change(fleet, (2.5, 2, 3.5, 3))
    assert "Blocked, and left until it clears: 1.2 m2 of the area" in fleet.next_plan().message
    fleet.finish()
    assert done_share(fleet, under) == 0
    change(fleet)
    assert "has cleared" in fleet.next_plan().message
    fleet.finish()
    assert done_share(fleet, under) > 0.95
    count = len(fleet.plans)
    for x in (0.2, 0.4, 0.6):  # someone walks over the finished floor
        change(fleet, (x, 2.2, x + 0.4, 2.6))
        fleet.run(1.5)
    assert len(fleet.plans) == count


def test_a_room_whose_doors_are_shut_is_covered_once_one_opens():
    fleet = covering(EAST_ROOM)
    change(fleet, SOUTH_DOOR, NORTH_DOOR)
    assert "Blocked, and left until it clears: 19.5 m2" in fleet.next_plan().message
    fleet.finish()
    fleet.run(2)
    assert fleet.told("night", "mission") == ["accepted", "started"]
    assert fleet.state["missions"][0]["message"] == "Blocked: 19.5 m2 of the area."
    change(fleet, SOUTH_DOOR)
    fleet.until("night", "done", "mission")
    assert done_share(fleet) > 0.97


@pytest.mark.parametrize(
    "boxes", [[(6.7, 0.7, 7.3, 1.3)], [SOUTH_DOOR, NORTH_DOOR]], ids=["covered", "shut off"]
)
@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"visit": [[3, 4.5], [7, 1]]}, "visit[1]"),
        ({"robots": goals(a=(7, 1), b=(3, 4.5))}, "the goal of a"),
        ({"patrol": {"points": [[3, 4.5], [7, 1], [1, 2.5]]}}, "points[1]"),
    ],
    ids=["visit", "goal", "patrol"],
)
def test_the_fleet_does_the_rest_and_comes_back_to_a_place_that_was_blocked(boxes, keys, name):
    def passes(place):
        places = map(fleet.place, PAIR)
        return any(np.hypot(*np.subtract(at, place)) < 0.1 for at in places)

    fleet = Fleet(PAIR)
    fleet.mission(**keys, time_limit=2)
    fleet.next_plan()
    change(fleet, *boxes)
    plan = fleet.next_plan()
    assert plan.solved
    assert f"Blocked, and left until it clears: {name} (7, 1)." in plan.message
    assert fleet.run(40, lambda: passes((3, 4.5)))
    change(fleet, *boxes, (0, 0, 0.2, 0.2))
    fleet.run(2)
    assert fleet.plans[-1] is plan
    change(fleet)
    assert f"No longer blocked: {name} (7, 1)." in fleet.next_plan().message
    assert fleet.run(60, lambda: passes((7, 1)))
    assert fleet.world.contacts() == []


def test_a_new_mission_with_a_blocked_place_is_still_refused():
    fleet = Fleet(PAIR)
    change(fleet, (6.7, 0.7, 7.3, 1.3))
    fleet.mission(visit=[[3, 4.5], [7, 1]])
    assert "visit[1] (7, 1) is inside an obstacle" in fleet.plans[-1].message


def trail_of(*poses, reached=0):
    corners = [(0, 0, False), (1, 0, False), (3, 0, True), (3, 2, True)]
    path = tuple(Waypoint(t, x, y, 0, tool=tool) for t, (x, y, tool) in enumerate(corners))
    trail = Trail(RobotPlan("a", (), path), has_tools=True)
    return [move for t, x, y in poses for move in trail.advance(Pose(x, y, 0), t, reached)]


def test_sparse_poses_follow_the_path_as_far_aside_as_they_are():
    poses = [(0, 0, 0), (1, 0.5, 0.1), (3, 1.5, 0.1), (5, 2.5, 0.1)]
    assert np.array(trail_of(*poses)) == pytest.approx(
        np.array([(1, 1.5), (1.5, 2.5)]) + 0.1j, abs=1e-9
    )


def test_a_jump_or_a_long_silence_covers_nothing():
    for seconds in (0.1, 20):
        moves = trail_of((0, 0, 0), (1, 0.5, 0), (2, 1, 0), (2 + seconds, 2.8, 0))
        assert sum(abs(end - start) for start, end in moves) == 0
