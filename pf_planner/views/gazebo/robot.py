"""A round differential-drive robot, built to scale from its radius."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from pf_planner.views.gazebo.sdf import collision, element, field, visual

BASE, LEFT_JOINT, RIGHT_JOINT = "base", "left_axle", "right_axle"
ACCELERATION = 5.0  # m/s², within the wheels' grip, and well above what plans ask by default
KILOGRAMS_PER_SQUARE_METRE = 100.0  # 15 kg for the default radius, as a small service robot
WHEEL_SHARE = 0.1  # of the mass, each; much lighter wheels make the joint solver wobble
DARK, WHITE = (0.1, 0.1, 0.1), (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Chassis:
    radius: float

    @property
    def mass(self) -> float:
        return KILOGRAMS_PER_SQUARE_METRE * math.pi * self.radius**2

    @property
    def wheel_radius(self) -> float:
        return 0.3 * self.radius

    @property
    def wheel_separation(self) -> float:
        return 1.36 * self.radius

    @property
    def wheel_torque(self) -> float:
        return self.mass * ACCELERATION * self.wheel_radius / 2

    def parts(self, colour: tuple[float, float, float]) -> list[Element]:
        """Links and joints. The model's origin is on the floor, midway between the wheels."""
        return [self._base(colour), *self._wheel(LEFT_JOINT, 1), *self._wheel(RIGHT_JOINT, -1)]

    def _base(self, colour: tuple[float, float, float]) -> Element:
        radius, mass = self.radius, self.mass * (1 - 2 * WHEEL_SHARE)
        # The gap stays small on a large robot, or a small one would pass under it.
        gap, height = min(0.15 * radius, 0.03), 0.7 * radius
        body = element("cylinder", radius=radius, length=height)
        middle = (0, 0, gap + height / 2, 0, 0, 0)
        stripe = element("box", size=(0.8 * radius, 0.15 * radius, 0.02 * radius))
        caster = element("sphere", radius=0.15 * radius)
        tilting = mass * (3 * radius**2 + height**2) / 12
        # It rests on the wheels and the rear caster. The front one hangs just clear, to catch it
        # as it brakes: on four points the wheels could lose their load.
        weight = (-0.1 * radius, 0, 0.15 * radius, 0, 0, 0)
        return element(
            "link",
            BASE,
            _inertial(mass, weight, tilting, mass * radius**2 / 2),
            collision("body", body, middle, friction=0.1),
            collision("rear_caster", caster, (-0.8 * radius, 0, 0.15 * radius, 0, 0, 0), 0),
            collision("front_caster", caster, (0.8 * radius, 0, 0.155 * radius, 0, 0, 0), 0),
            visual("body", body, middle, colour),
            visual("heading", stripe, (0.5 * radius, 0, gap + height, 0, 0, 0), WHITE),
        )

    def _wheel(self, joint: str, side: int) -> list[Element]:
        name, radius = joint.replace("axle", "wheel"), self.wheel_radius
        mass, centre = self.mass * WHEEL_SHARE, (0, 0, 0, 0, 0, 0)
        inertia = 0.4 * mass * radius**2
        tyre = element("cylinder", radius=radius, length=radius / 2)
        link = element(
            "link",
            name,
            _inertial(mass, centre, inertia, inertia),
            # A sphere meets the floor in one point, so the robot turns at the commanded rate.
            collision("tyre", element("sphere", radius=radius), centre, friction=1),
            visual("tyre", tyre, (0, 0, 0, math.pi / 2, 0, 0), DARK),
            pose=(0, side * self.wheel_separation / 2, radius, 0, 0, 0),
        )
        limit = element("limit", lower=-1e16, upper=1e16, effort=self.wheel_torque)
        axle = element("joint", joint, element("axis", None, limit, xyz=(0, 1, 0)))
        axle.set("type", "revolute")
        axle.extend([field("parent", BASE), field("child", name)])
        return [link, axle]


def _inertial(mass: float, pose: tuple[float, ...], tilting: float, turning: float) -> Element:
    inertia = element("inertia", ixx=tilting, ixy=0, ixz=0, iyy=tilting, iyz=0, izz=turning)
    return element("inertial", None, inertia, pose=pose, mass=mass)
