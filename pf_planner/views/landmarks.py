"""What stands still in every view, besides the map's image: zones, places and the roadmap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.errors import listing
from pf_planner.model.geometry import in_polygon, segments
from pf_planner.model.graph import Graph
from pf_planner.model.site import Zone
from pf_planner.views.scene import Scene

# By the label that a legend gives them.
REGION_COLOURS = {
    "barred": "#e03131",
    "limited capacity": "#7048e8",
    "one-way": "#1098ad",
    "speed limit": "#f08c00",
    "hole": "#6c757d",
}
PLACE_COLOURS = {"charger": "#69db7c", "stop": "#ffa94d", "task stop": "#d0bfff"}
PLAIN_COLOUR = "#ffe066"
CHEVRONS_ACROSS = 22  # in a one-way zone as long as the picture
MOST_LABELS = 30  # of each kind; more would hide the map


@dataclass(frozen=True, eq=False)
class Region:
    kind: str
    corners: Floats
    chevrons: Floats  # strokes that point the way of a one-way zone

    @property
    def lines(self) -> Floats:
        """The outline and the chevrons, as segments."""
        return np.vstack([segments(self.corners, np.roll(self.corners, -1, 0)), self.chevrons])


@dataclass(frozen=True, eq=False)
class Landmarks:
    edges: Floats  # the two ends of each, whichever way it runs
    area: Floats  # the corners of the polygon to cover
    places: dict[str, Floats]  # by their label in a legend
    regions: list[Region]
    labels: list[tuple[str, Floats]]  # words, and the point that they hang from


def landmarks(scene: Scene, roadmap: Graph | None) -> Landmarks:
    mission, edges = scene.mission, np.zeros((0, 2, 2))
    graph = mission.map if isinstance(mission.map, Graph) else roadmap
    if graph is not None and len(graph.edges):
        edges = scene.vertex_points(graph)[np.unique(np.sort(graph.edges, axis=1), axis=0)]
    plain = {"visit": "to visit", "targets": "target", "points": "patrol point"}
    places = {
        **{
            label: [stop.at for stop in mission.stops if stop.key == key and not stop.stands]
            for key, label in plain.items()
        },
        "stop": [stop.at for stop in mission.stops if stop.stands],
        "task stop": [stop.at for task in mission.tasks for stop in task.stops],
        "blocked": list(mission.blocked),
    }
    points = {key: scene.points(tuple(of)) for key, of in places.items() if of}
    if mission.chargers:
        points["charger"] = scene.chargers()
    zones = [(zone, corners) for zone in mission.zones for corners in scene.outlines(zone)]
    regions = [Region(_kind(zone), at, _chevrons(scene, zone, at)) for zone, at in zones]
    regions += [Region("hole", corners, np.zeros((0, 2, 2))) for corners in scene.holes()]
    groups = (
        [(", ".join(_words(zone)), _inner_point(corners)) for zone, corners in zones],
        [(s.name, scene.point(s.at)) for _, s in mission.every_stop() if _is_own(s.name)],
        [(c.name, at) for c, at in zip(mission.chargers, scene.chargers(), strict=True)],
    )
    named = ([each for each in group if _is_own(each[0])] for group in groups)
    labels = [each for group in named if len(group) <= MOST_LABELS for each in group]
    return Landmarks(edges, scene.area(), points, regions, labels)


def rgb_of(colour: str) -> tuple[float, float, float]:
    red, green, blue = (part / 255 for part in bytes.fromhex(colour[1:]))
    return red, green, blue


def _is_own(name: str) -> bool:
    """Whether a name says more than `visit[3]` does."""
    return bool(name) and not name.endswith("]")


def _kind(zone: Zone) -> str:
    given = (zone.barred or None, zone.capacity, zone.direction)
    kinds = (kind for kind, value in zip(REGION_COLOURS, given, strict=False) if value is not None)
    return next(kinds, "speed limit")


def _words(zone: Zone) -> Iterator[str]:
    if _is_own(zone.name):
        yield zone.name
    if zone.barred and not isinstance(zone.barred, bool):
        yield f"no {listing(zone.barred, 'or', 3)}"
    if zone.capacity is not None:
        yield f"{zone.capacity} at a time"
    if zone.max_speed is not None:
        yield f"{zone.max_speed:g} m/s"


def _inner_point(corners: Floats) -> Floats:
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return middle if in_polygon(middle[None], corners)[0] else corners[0]


def _chevrons(scene: Scene, zone: Zone, corners: Floats) -> Floats:
    if zone.direction is None:
        return np.zeros((0, 2, 2))
    ahead = complex(math.cos(zone.direction), math.sin(zone.direction))
    turned = corners @ np.array([1, 1j]) / ahead
    spacing = max(scene.long_side, float(np.ptp(corners, axis=0).max())) / CHEVRONS_ACROSS
    along, across = (
        np.linspace(part.min(), part.max(), 2 * max(round(np.ptp(part) / spacing), 1) + 1)[1::2]
        for part in (turned.real, turned.imag)
    )
    centres = (along[:, None] + 1j * across).ravel() * ahead
    centres = centres[in_polygon(np.column_stack([centres.real, centres.imag]), corners)]
    size = min(spacing / 6, np.ptp(turned.imag) / 4) * ahead
    strokes = (centres[:, None, None] + size * np.array([[-1 + 1j, 0.3], [-1 - 1j, 0.3]])).ravel()
    return np.column_stack([strokes.real, strokes.imag]).reshape(-1, 2, 2)
