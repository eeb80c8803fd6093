"""What stands still in a moving picture, besides the map's image."""

from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Floats
from pf_planner.model.graph import Graph
from pf_planner.views.scene import Scene


@dataclass(frozen=True, eq=False)
class Landmarks:
    edges: Floats  # the two ends of each, whichever way it runs
    area: Floats  # the corners of the polygon to cover
    places: dict[str, Floats]  # by their label in a legend


def landmarks(scene: Scene, roadmap: Graph | None) -> Landmarks:
    mission, edges = scene.mission, np.zeros((0, 2, 2))
    graph = mission.map if isinstance(mission.map, Graph) else roadmap
    if graph is not None and len(graph.edges):
        edges = scene.vertex_points(graph)[np.unique(np.sort(graph.edges, axis=1), axis=0)]
    places = {
        "to visit": mission.visit,
        "target": mission.targets,
        "to patrol": mission.patrol,
        "blocked": mission.blocked,
    }
    points = {key: scene.points(of) for key, of in places.items() if of}
    return Landmarks(edges, scene.area(), points)
