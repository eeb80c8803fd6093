"""The world: a floor, the map's walls and the fleet. Its frame is the map's."""

import math
from xml.etree.ElementTree import Element, indent, tostring

from pf_planner.model.grids import OccupancyMap
from pf_planner.model.mission import Mission, yaw_of
from pf_planner.views.colours import robot_colour
from pf_planner.views.gazebo import names
from pf_planner.views.gazebo.marks import floor_marks
from pf_planner.views.gazebo.robot import Chassis
from pf_planner.views.gazebo.sdf import collision, element, field, visual
from pf_planner.views.gazebo.simulator import Simulator
from pf_planner.views.gazebo.walls import rectangles
from pf_planner.views.scene import Scene

SDF_VERSION = "1.7"  # the newest that both Gazebos read
STEP_SECONDS = 0.004  # Harmonic sends /clock at every step, and each node has to read it
WALL_HEIGHT = 0.6  # m; low enough to see the robots over
CAMERA_PITCH = 1.1  # rad below the horizontal; steep enough to see into aisles
FLOOR_COLOUR, WALL_COLOUR = (0.9, 0.9, 0.9), (0.35, 0.38, 0.42)


def world_sdf(mission: Mission, simulator: Simulator) -> str:
    scene = Scene(mission)
    low, high = scene.bounds()
    (x, y), (width, depth) = (
        (low + high) / 2,
        high - low + 4 * max(d.radius for d in mission.drives),
    )
    height = 1.2 * max(width, depth)
    camera = (x, y - height / math.tan(CAMERA_PITCH), height, 0, CAMERA_PITCH, math.pi / 2)
    world = element("world", "pf_planner", _physics(), *simulator.world_parts(camera), _sun())
    world.append(_floor(x, y, width, depth))
    if isinstance(mission.map, OccupancyMap) and mission.map.occupied.any():
        world.append(_walls(mission.map))
    if (paint := floor_marks(scene)) is not None:
        world.append(paint)
    for index, (robot, drive) in enumerate(zip(mission.robots, mission.drives, strict=True)):
        chassis = Chassis(drive.radius)
        parts = chassis.parts(robot_colour(index)) + simulator.robot_plugins(robot.name, chassis)
        pose = (*scene.point(robot.start), 0, 0, 0, yaw_of(robot.start) or 0)
        world.append(element("model", names.model_name(robot.name), *parts, pose=pose))
    document = Element("sdf", version=SDF_VERSION)
    document.append(world)
    indent(document)
    return f'<?xml version="1.0"?>\n{tostring(document, encoding="unicode")}\n'


def _physics() -> Element:
    physics = element(
        "physics",
        "default",
        # Under ODE's default, iterative solver a parked robot creeps a centimetre a minute.
        # The exact one needs a little give, as the two wheels' sideways grips are redundant.
        field("ode", [element("solver", type="world"), element("constraints", cfm=1e-6)]),
        max_step_size=STEP_SECONDS,
        real_time_factor=1,
        real_time_update_rate=1 / STEP_SECONDS,
    )
    physics.set("type", "ode")  # for Classic; Harmonic has its own engine whatever this says
    return physics


def _sun() -> Element:
    sun = element(
        "light", names.SUN, cast_shadows="false", diffuse=(0.8, 0.8, 0.8, 1), direction=(-1, 2, -4)
    )
    sun.set("type", "directional")
    return sun


def _floor(x: float, y: float, width: float, depth: float) -> Element:
    plane, centre = element("plane", normal=(0, 0, 1), size=(width, depth)), (0, 0, 0, 0, 0, 0)
    parts = collision("floor", plane, centre, 1), visual("floor", plane, centre, FLOOR_COLOUR)
    link = element("link", "floor", *parts)
    return element("model", names.FLOOR, link, static="true", pose=(x, y, 0, 0, 0, 0))


def _walls(grid: OccupancyMap) -> Element:
    """The boxes lie along the grid's axes, and the model's pose is the map's origin."""
    link, cell = element("link", "walls"), grid.resolution
    for number, (rows, columns) in enumerate(rectangles(grid.occupied)):
        sides = ((span.stop - span.start) * cell for span in (columns, rows))
        middle = ((span.stop + span.start) * cell / 2 for span in (columns, rows))
        box, pose = element("box", size=(*sides, WALL_HEIGHT)), (*middle, WALL_HEIGHT / 2, 0, 0, 0)
        name = f"wall{number}"
        link.extend([collision(name, box, pose), visual(name, box, pose, WALL_COLOUR)])
    x, y, yaw = grid.origin
    return element("model", names.WALLS, link, static="true", pose=(x, y, 0, 0, 0, yaw))
