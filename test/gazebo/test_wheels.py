"""The exported robots under real physics, commanded straight through cmd_vel."""

import math

import numpy as np
import pytest

from pf_planner.views.gazebo.names import WALLS
from support import fleet, floor


@pytest.fixture
def command(probe):
    from geometry_msgs.msg import Twist, Vector3

    def send(bridge, robot, speed, turn_rate):
        twist = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate))

        def taken():
            probe.latch(f"{robot}/cmd_vel", twist)
            return bridge.commands[robot] == (speed, turn_rate)

        bridge.run_until(taken, 60)

    return send


@pytest.mark.parametrize("radius", [0.1, 0.22, 1.0])
def test_a_robot_drives_turns_and_stands_as_commanded(gazebo, command, radius):
    bridge = gazebo(floor(12, 12), robots=fleet(([4, 4, 0.5], None), radius=radius))

    def motion(speed, turn_rate, seconds=3):
        """The mean velocity along the first heading and across it, and the mean turn rate."""
        command(bridge, "a", speed, turn_rate)
        bridge.run_for(0.5)
        first = len(bridge.trails["a"]) - 1
        bridge.run_for(seconds)
        x, y, yaw = np.array(bridge.trails["a"][first:])[:, :3].T
        velocity = complex(x[-1] - x[0], y[-1] - y[0]) * np.exp(-1j * yaw[0]) / seconds
        found = velocity.real, velocity.imag, (np.unwrap(yaw)[-1] - yaw[0]) / seconds
        print(f"commanded {speed} m/s, {turn_rate} rad/s; measured {np.round(found, 4)}")
        return found

    assert motion(0.0, 0.0) == pytest.approx((0, 0, 0), abs=3e-4)
    assert bridge.server.states["a"][:3] == pytest.approx((4, 4, 0.5), abs=2e-3)
    for speed, turn_rate in ((0.5, 0.0), (0.0, 1.0), (-0.2, 0.0), (0.0, -0.3), (1.0, 0.0)):
        wanted = pytest.approx((speed, 0, turn_rate), rel=0.02, abs=3e-3)
        assert motion(speed, turn_rate) == wanted
    assert motion(0.0, 0.0) == pytest.approx((0, 0, 0), abs=3e-4)
    assert np.abs([(state.roll, state.pitch) for state in bridge.trails["a"]]).max() < 0.02
    assert bridge.server.contacts == {}


def test_ros_gets_the_true_pose_on_simulated_time(gazebo, probe):
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    from pf_planner.ros.convert import place_from_pose

    bridge = gazebo(floor(3, 3), robots=fleet(([1, 2, -2.0], None)))
    poses, ticks = probe.listen("a/pose", Odometry, 10), probe.listen("/clock", Clock, 10)
    bridge.run_until(lambda: poses and poses[0].header.stamp in [t.clock for t in ticks], 60)
    assert poses[0].header.frame_id == "map"
    assert poses[0].header.stamp.sec <= bridge.server.time
    assert place_from_pose(poses[0].pose.pose) == pytest.approx((1, 2, -2), abs=2e-3)


def test_driving_into_a_wall_of_a_turned_map_is_a_contact_where_the_map_has_it(gazebo, command):
    yaw = 0.7
    along = complex(math.cos(yaw), math.sin(yaw))
    start = 5 - 3j + (1 + 1j) * along
    robots = fleet(([start.real, start.imag, yaw], None))
    bridge = gazebo(floor(3, 2, (2.5, 0, 2.7, 2)), origin=(5, -3, yaw), robots=robots)
    command(bridge, "a", 0.3, 0.0)
    bridge.run_until(lambda: bridge.server.contacts, 10)
    assert list(bridge.server.contacts) == [("a", WALLS)]
    driven = abs(complex(*bridge.server.states["a"][:2]) - start)
    assert driven == pytest.approx(1.5 - 0.22, abs=0.01)
    bridge.run_for(2)
    assert abs(complex(*bridge.server.states["a"][:2]) - start) == pytest.approx(driven, abs=0.01)


@pytest.mark.parametrize(("radius", "other"), [(0.22, 0.22), (0.1, 1.0)])
def test_driving_into_a_robot_is_a_contact_where_the_discs_meet(gazebo, command, radius, other):
    robots = [
        {"name": "a", "start": [1, 2, 0], "radius": radius},
        {"name": "b", "start": [3, 2, 1.0], "radius": other},
    ]
    bridge = gazebo(floor(5, 4), robots=robots)
    command(bridge, "a", 0.3, 0.0)
    bridge.run_until(lambda: bridge.server.contacts, 10)
    assert list(bridge.server.contacts) == [("a", "b")]
    assert bridge.server.states["a"].x == pytest.approx(3 - radius - other, abs=0.01)


def test_a_robot_that_starts_overlapping_a_wall_is_not_flung_and_drives_out(gazebo, command):
    bridge = gazebo(floor(3, 3, (2, 0, 2.2, 3)), robots=fleet(([1.85, 1, 0], None)))
    bridge.run_for(3)
    x, y, yaw = bridge.server.states["a"][:3]
    assert 1.76 < x < 1.86 and (y, yaw) == pytest.approx((1, 0), abs=0.02)
    command(bridge, "a", -0.2, 0.0)
    bridge.run_for(2)
    assert bridge.server.states["a"][:3] == pytest.approx((x - 0.4, 1, 0), abs=0.03)
