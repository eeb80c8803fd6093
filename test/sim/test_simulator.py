import pytest

from pf_planner.execution.poses import Pose
from pf_planner.execution.prediction import Velocity
from pf_planner.model.mission import Drive
from pf_planner.sim.simulator import Simulator


def gaps_to_the_y_axis(lines, cap):
    return lines[..., 0].min(axis=1).clip(0, cap)


@pytest.mark.parametrize(
    ("start", "moves", "touches"),
    [
        (0.18, [(0.6, 0), (-0.6, 0)], False),
        (0.18, [(0.6, 0), (-0.63, 0)], True),
        (0.18, [(-0.03, 0)], True),
        (0.18, [(0.6, 0), (0, 1), (-0.6, 0)], True),
        (0.25, [(-0.035, 0)], True),
    ],
)
def test_a_robot_may_overlap_a_wall_only_where_and_as_far_as_it_began(start, moves, touches):
    world = Simulator({"a": (Drive(holonomic=True), Pose(start, 0, 0))}, gaps_to_the_y_axis)
    for x, y in moves:
        for command in (Velocity(x / 5, y / 5, 0), Velocity()):
            world.bodies["a"].command = command
            for _ in range(100):
                world.step(0.05)
            world.contacts()
    assert bool(world.contacts()) == touches
