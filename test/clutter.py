"""Seeded fleets on cluttered floors, and the poses in which a running plan may be stopped."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from support import fleet, floor


def cluttered_fleet(seed, boxes=14, most=6, spare=0.06):
    """An 8 m floor, and robots of mixed size and speed with `spare` metres around each end."""
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 7, (boxes, 2))
    walls = np.round(np.hstack([corners, corners + rng.uniform(0.1, 1.2, corners.shape)]) * 20) / 20
    radii = rng.choice([0.12, 0.22, 0.3], rng.integers(2, most + 1))

    def places():
        found = []
        while len(found) < len(radii):
            point = rng.uniform(0.4, 7.6, 2)
            outside = np.maximum(np.maximum(walls[:, :2] - point, point - walls[:, 2:]), 0)
            gaps = [math.dist(point, other) - r for other, r in zip(found, radii, strict=False)]
            if min([np.hypot(*outside.T).min(), *gaps]) > radii[len(found)] + spare:
                found.append(point.tolist())
        return found

    robots = fleet(*zip(places(), places(), strict=True))
    for robot, radius in zip(robots, radii, strict=True):
        robot.update(radius=radius, max_speed=rng.uniform(0.2, 1.5), holonomic=rng.random() < 0.3)
    return floor(8, 8, *walls), robots


def crowded_rooms(seed):
    """Two small rooms and one narrow way between them, which three to six robots must all take."""
    rng = np.random.default_rng(seed)
    width, length = rng.choice([0.55, 0.6, 0.7, 1.05]), rng.choice([0.1, 1, 2.5])
    low = round(rng.uniform(0.5, 2.5 - width) * 20) / 20
    count = rng.integers(3, 7)
    right = rng.random(count) < 0.3

    def places(on_right):
        while True:
            points = rng.uniform([0.3, 0.3], [1.65, 2.7], (count, 2))
            points[:, 0] += on_right * (2.05 + length)
            if pdist(points).min() > 0.5:
                return points.tolist()

    cells = floor(4 + length, 3, (2, 0, 2 + length, low), (2, low + width, 2 + length, 3))
    return cells, fleet(*zip(places(right), places(~right), strict=True))


def stopped_poses(plan, rng, error=0.01):
    """Where each robot stands if the fleet runs with delays, and stops `error` off its paths."""
    robots = {robot.name: robot.trajectory for robot in plan.robots}
    progress = dict.fromkeys(robots, 0.0)  # in waypoints

    def may_go(name):
        index = int(progress[name]) + 1
        return index < len(robots[name]) and all(
            progress[other] >= its for other, its in robots[name][index].after
        )

    for _ in range(rng.integers(2 * sum(map(len, robots.values())))):
        if free := [name for name in robots if may_go(name)]:
            name = free[rng.integers(len(free))]
            progress[name] = min(progress[name] + rng.random(), int(progress[name]) + 1)
    poses = []
    for name, path in robots.items():
        index, share = divmod(progress[name], 1)
        a, b = (path[min(int(index) + k, len(path) - 1)] for k in (0, 1))
        point = complex(a.x, a.y) + share * complex(b.x - a.x, b.y - a.y)
        point += error * np.exp(1j * rng.uniform(0, math.tau))
        poses.append([point.real, point.imag, a.yaw])
    return poses
