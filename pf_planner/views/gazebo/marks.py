"""Zones, chargers and stops as paint on the floor, which nothing collides with."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pf_planner.views.gazebo import names
from pf_planner.views.gazebo.sdf import element, visual
from pf_planner.views.landmarks import PLACE_COLOURS, REGION_COLOURS, landmarks, rgb_of
from pf_planner.views.scene import Scene

THICKNESS, LINE_WIDTH = 0.004, 0.05  # m
RADII = {"charger": 0.3, "stop": 0.15, "task stop": 0.15}  # m


def floor_marks(scene: Scene) -> Element | None:
    if not (visuals := list(_visuals(scene))):
        return None
    return element("model", names.MARKS, element("link", "marks", *visuals), static="true")


def _visuals(scene: Scene) -> Iterator[Element]:
    marks = landmarks(scene, None)
    for number, region in enumerate(marks.regions):
        colour = rgb_of(REGION_COLOURS[region.kind])
        for part, (start, end) in enumerate(region.lines):
            dx, dy = end - start
            box = element("box", size=(math.hypot(dx, dy) + LINE_WIDTH, LINE_WIDTH, THICKNESS))
            pose = (*(start + end) / 2, 0, 0, 0, math.atan2(dy, dx))
            yield visual(f"zone{number}_{part}", box, pose, colour)
    for label, radius in RADII.items():
        for number, (x, y) in enumerate(marks.places.get(label, ())):
            disc = element("cylinder", radius=radius, length=2 * THICKNESS)
            name = f"{label.replace(' ', '_')}{number}"
            yield visual(name, disc, (x, y, 0, 0, 0, 0), rgb_of(PLACE_COLOURS[label]))
