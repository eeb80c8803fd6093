"""The age of a pose, and when a robot is at rest."""

import pytest

from pf_planner.execution.poses import Pose, PoseClock
from pf_planner.execution.rest import RestDetector


def dated(*offsets):
    """Poses that come ten times a second, each so long after its stamp."""
    clock = PoseClock()
    for tick, offset in enumerate(offsets):
        now = tick / 10
        clock.note(0.0 if offset is None else 1000 + now - offset, 1000 + now, now)
    return round(now - clock.measured, 6), clock.warning


@pytest.mark.parametrize(
    ("offsets", "age", "warning"),
    [
        ([0.3] * 5, 0.3, ""),
        ([-0.02] * 5, 0, ""),
        ([60], 60, ""),
        ([0.01] * 5 + [3] * 20, 3, ""),
        ([None] * 5, 0, "its stamps are zero"),
        ([60] * 5, 0, "its clock is 60.0 s behind ours"),
        ([-7] * 5, 0, "its clock is 7.0 s ahead of ours"),
        ([0.01] * 5 + [60] * 120, 0, "its clock is 60.0 s behind ours"),
    ],
    ids=["late", "early", "latched", "congested", "zero", "behind", "ahead", "clock stepped"],
)
def test_a_pose_is_as_old_as_its_stamp_unless_stamps_are_of_no_use(offsets, age, warning):
    assert dated(*offsets) == (age, warning)


def watched(seconds, pose_at, driven_until=0.0):
    detector = RestDetector()
    for tick in range(round(seconds * 10) + 1):
        if (now := tick / 10) <= driven_until:
            detector.driven(now, 0.65)
        detector.observe(pose_at(now), now)
    return detector.at_rest(now)


def test_a_robot_that_keeps_moving_is_never_at_rest():
    assert not watched(20, lambda now: Pose(0.5 * now, 0, 0))
    assert not watched(20, lambda now: Pose(0, 0, 0.5 * now))


def test_a_pose_from_before_it_braked_does_not_show_that_it_stands():
    assert not watched(3, lambda now: Pose(0, 0, 0, max(now - 1, 0)), driven_until=1)
    assert watched(3, lambda now: Pose(0, 0, 0), driven_until=1)


def test_noise_only_delays_it():
    assert watched(3, lambda now: Pose(0.03 * (-1) ** round(10 * now), 0, 0))
