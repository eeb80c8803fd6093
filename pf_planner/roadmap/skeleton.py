"""The medial axis of the free space: the lines that keep farthest from the walls.

A disc can get from one place to another exactly if it can along this axis, so the axis finds
every doorway, whatever its offset or angle. It is the Voronoi diagram of the walls' outline.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.geometry import point_distances, subdivide
from pf_planner.roadmap.walls import Walls

JITTER = 1e-5  # metres; points on one circle or line would make the triangulation degenerate


@dataclass(frozen=True)
class Skeleton:
    xy: Floats
    edges: Ints
    widths: Floats  # the clearance that each edge has at least

    def wider_than(self, least: float) -> "Skeleton":
        return self.only(self.widths >= least)

    def only(self, keep: Bools) -> "Skeleton":
        """These edges, and their points."""
        used, edges = np.unique(self.edges[keep].ravel(), return_inverse=True)
        return Skeleton(self.xy[used], edges.reshape(-1, 2), self.widths[keep])


def make_skeleton(walls: Walls, least: float, most: float, step: float, error: float) -> Skeleton:
    """The part of the axis whose clearance is in [least, most], in edges no longer than `step`.

    Widths are too low by at most `error`.
    """
    outline, gap = walls.outline(2 * math.sqrt((least + error) ** 2 - least**2))
    if not len(outline):
        return Skeleton(np.zeros((0, 2)), np.zeros((0, 2), int), np.zeros(0))
    centre = outline.mean(axis=0)
    points = outline - centre + np.random.default_rng(0).uniform(-JITTER, JITTER, outline.shape)
    # Four far corners spare Qhull a hull of thousands of points in line.
    far = 3 * np.abs(points).max() * np.array([[-1, -1.1], [-1.2, 1], [1.3, -1], [1, 1.4]])
    points = np.concatenate([points, far])
    triangles = Delaunay(points)
    centres = _circumcentres(points[triangles.simplices])
    one, side = np.nonzero(triangles.neighbors > np.arange(len(centres))[:, None])
    edges = np.column_stack([one, triangles.neighbors[one, side]])
    free = np.isfinite(centres.sum(axis=1))
    free[free] = ~walls.covers(centres[free] + centre)
    keep = free[edges].all(axis=1)
    edges, nearest = edges[keep], points[triangles.simplices[one, (side + 1) % 3]][keep]
    to_sample = point_distances(nearest, centres[edges])
    # The wall's face lies between the samples, so a little nearer than they are.
    widths = np.sqrt(np.maximum(to_sample**2 - gap**2 / 4, 0)) - 2 * JITTER
    keep = (widths >= least) & (widths <= most)
    return _refine(Skeleton(centres + centre, edges[keep], widths[keep]), step)


def _circumcentres(corners: Floats) -> Floats:
    (bx, by), (cx, cy) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    b, c = bx * bx + by * by, cx * cx + cy * cy
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = np.array([cy * b - by * c, bx * c - cx * b]) / (2 * (bx * cy - by * cx))
    return corners[:, 0] + offset.T


def _refine(skeleton: Skeleton, step: float) -> Skeleton:
    pieces, source = subdivide(skeleton.xy[skeleton.edges], step)
    # Each piece ends at a new vertex, unless it is the last of its edge.
    ends = len(skeleton.xy) + np.arange(len(pieces))
    first, last = np.diff(source, prepend=-1) != 0, np.diff(source, append=-1) != 0
    edges = np.column_stack([ends - 1, ends])
    edges[first, 0], edges[last, 1] = skeleton.edges.T
    xy = np.concatenate([skeleton.xy, pieces[:, 1]])
    return Skeleton(xy, edges, skeleton.widths[source]).wider_than(0)
