"""How near robots come when a plan is driven, measured apart from the checker."""

import math
import random
from itertools import combinations

import numpy as np

from support import positions_at


def least_gap_under_delay(plan, seed, honour_after=True):
    """Drive the plan with random stalls. Returns the least gap between discs."""
    rng, robots = random.Random(seed), {robot.name: robot for robot in plan.robots}
    progress = dict.fromkeys(robots, 0.0)  # in waypoints
    last = {name: len(robot.trajectory) - 1 for name, robot in robots.items()}

    def position(name):
        index, share = divmod(progress[name], 1)
        a, b = (robots[name].trajectory[min(int(index) + k, last[name])] for k in (0, 1))
        return complex(a.x, a.y) + share * complex(b.x - a.x, b.y - a.y)

    def may_go(name):
        if progress[name] == last[name]:
            return False
        waits = robots[name].trajectory[int(progress[name]) + 1].after
        return not honour_after or all(progress[other] >= index for other, index in waits)

    least = math.inf
    while progress != last:
        free = [name for name in robots if may_go(name)]
        assert free, "deadlock"
        name = rng.choice(free)
        for _ in range(rng.choice((1, 1, 3, 20))):
            if may_go(name):
                progress[name] += 0.25
                for other in robots.keys() - {name}:
                    radii = robots[name].drive.radius + robots[other].drive.radius
                    least = min(least, abs(position(name) - position(other)) - radii)
    return least


def least_gap_on_time(plan):
    times = np.arange(0, max(robot.trajectory[-1].t for robot in plan.robots) + 0.1, 0.05)
    return min(
        np.abs(positions_at(a, times) - positions_at(b, times)).min()
        - a.drive.radius
        - b.drive.radius
        for a, b in combinations(plan.robots, 2)
    )
