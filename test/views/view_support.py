"""Small plans, written out so that the views' tests depend on no solver."""

import math

import numpy as np

from pf_planner.model.plan import Plan, RobotPlan, Waypoint
from pf_planner.pipeline import coverage
from pf_planner.views.colours import robot_colour
from pf_planner.views.shading import TINT
from support import fleet, floor, floor_mission, grid_mission


def plan_of(*robots, **keys):
    return Plan("feasible", "Written out.", robots=robots, **keys)


def crossing(first="a", second="b"):
    """The first robot drives east. The second waits 4 s for it, then crosses northwards."""
    robots = [{"name": first, "start": [1, 2, 0]}, {"name": second, "start": [3, 1, math.pi / 2]}]
    mission = floor_mission(floor(8, 4, (6, 3, 8, 4)), robots, robot_defaults={"max_speed": 1})
    east = (Waypoint(0, 1, 2, 0), Waypoint(4, 5, 2, 0), Waypoint(6, 7, 2, 0))
    north = (
        Waypoint(0, 3, 1, math.pi / 2),
        Waypoint(4, 3, 1, math.pi / 2),
        Waypoint(6, 3, 3, math.pi / 2, ((first, 1),)),
    )
    return mission, plan_of(RobotPlan(first, ((1, 2),), east), RobotPlan(second, ((3, 1),), north))


def at_work():
    """A robot takes a photo, then charges, on a site with a zone of each kind."""

    def square(x):
        return [[x, 3], [x + 1.5, 3], [x + 1.5, 5.5], [x, 5.5]]

    battery = {"runtime": 100, "charge_time": 50, "level": 0.5}
    mission = floor_mission(
        floor(10, 6),
        [{"name": "a", "start": [1, 1, 0], "max_speed": 1, "battery": battery}],
        visit=[{"at": [5, 1], "name": "gauge", "dwell": 4, "action": "photo"}],
        chargers=[[9, 1]],
        zones=[
            {"area": square(1), "barred": True},
            {"area": square(3), "capacity": 1, "name": "door"},
            {"area": square(5), "direction": math.pi / 2},
            {"area": square(7), "max_speed": 0.2},
        ],
    )
    path = (
        Waypoint(0, 1, 1, 0),
        Waypoint(5, 5, 1, 0),
        Waypoint(9, 5, 1, 0, dwell=4, action="photo", stop="gauge"),
        Waypoint(14, 9, 1, 0),
        Waypoint(26, 9, 1, 0, charge_to=0.6),
    )
    return mission, plan_of(RobotPlan("a", (), path))


def grid_crossing():
    mission = grid_mission("@.@ ... @.@ @.@", fleet(([0, 1], [2, 1]), ([1, 0], [1, 3])))
    return mission, plan_of(
        RobotPlan("a", ((0, 1), (1, 1), (2, 1))),
        RobotPlan("b", ((1, 0), (1, 0), (1, 1), (1, 2), (1, 3))),
    )


def shuttles():
    """Two robots take turns at (3, 1): a after b's lap before, and b after a."""
    robots = fleet(([1, 1], None), ([5, 1], None), holonomic=True, max_speed=1)
    mission = floor_mission(floor(6, 2), robots, patrol={"points": [[3, 1]]})
    a = (
        Waypoint(0, 1, 1, 0),
        Waypoint(1, 2, 1, 0),
        Waypoint(2, 3, 1, 0, (("b", 3, -1),)),
        Waypoint(3, 2, 1, 0),
    )
    b = (
        Waypoint(0, 5, 1, 0),
        Waypoint(3, 5, 1, 0),
        Waypoint(5, 3, 1, 0, (("a", 3),)),
        Waypoint(7, 5, 1, 0),
    )
    return mission, plan_of(
        RobotPlan("a", ((1, 1),), a, lap_waypoint=1),
        RobotPlan("b", ((5, 1),), b, lap_waypoint=0),
        lap_start=0,
    )


def sweep():
    """Two robots cover a row from its ends, and miss (3, 0). Nobody can reach (0, 2)."""
    mission = grid_mission("...... @@@@@@ .@@@@@", fleet(([0, 0], None), ([5, 0], None)), cover={})
    plan = plan_of(RobotPlan("a", ((0, 0), (1, 0), (2, 0))), RobotPlan("b", ((5, 0), (4, 0))))
    return mission, plan, None, coverage(mission, plan, timed=True)


def tint(robot):
    return 255 - TINT * 255 * (1 - np.array(robot_colour(robot)))
