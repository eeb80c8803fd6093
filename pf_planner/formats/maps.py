"""Tells the kinds of map apart, from a file or from a Python object."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.documents import parse_json, read_document
from pf_planner.formats.files import read_text
from pf_planner.formats.graphs.graphml import from_networkx, read_graphml
from pf_planner.formats.graphs.nav2_route import from_geojson
from pf_planner.formats.graphs.open_rmf import from_rmf
from pf_planner.formats.graphs.patrolling_sim import read_patrolling_graph
from pf_planner.formats.map_server import occupancy_from_document
from pf_planner.formats.movingai import read_grid
from pf_planner.model.errors import InputError, within
from pf_planner.model.grids import OCCUPIED, UNKNOWN, GridMap, OccupancyMap
from pf_planner.model.mission import Map


def read_map(path: Path) -> Map:
    suffix = path.suffix.lower()
    with within(path):
        if suffix == ".map":
            return read_grid(path)
        if suffix in (".graphml", ".xml"):
            return read_graphml(path)
        if suffix == ".graph":
            return read_patrolling_graph(path)
        if suffix in (".pgm", ".png", ".bmp"):
            raise InputError("is an image; give the map's YAML file, which holds its scale")
        is_json = suffix in (".json", ".geojson")
        document = fields.mapping(parse_json(read_text(path)) if is_json else read_document(path))
        if "features" in document:
            return from_geojson(document)
        if "levels" in document:
            return from_rmf(document)
        return occupancy_from_document(document, path)


def read_occupancy_map(path: Path) -> OccupancyMap:
    if not isinstance(world := read_map(path), OccupancyMap):
        raise InputError(f"{path}: is not a map_server map")
    return world


def map_from_object(value: Any, resolution: float | None, origin: Sequence[float]) -> Map:
    """A networkx graph, or an array: an occupancy map with a resolution, else a grid."""
    if hasattr(value, "is_directed"):
        return from_networkx(value)
    try:
        cells = np.asarray(value)
    except ValueError:
        raise InputError("its rows differ in length") from None
    if cells.dtype.kind not in "biuf" or not np.isfinite(cells).all():
        raise fields.wrong_type("a file, an array of numbers or a networkx graph", value)
    if resolution is None:
        return GridMap(cells == 0)
    if cells.size and 0 < cells.max() <= 1:  # truth values or probabilities
        cells = np.where(cells < 0, UNKNOWN, cells.astype(float) * OCCUPIED)
    if cells.size and not UNKNOWN <= cells.min() <= cells.max() <= OCCUPIED:
        raise InputError("occupancy values run from 0 (free) to 100 (occupied), or -1 (unknown)")
    x, y, yaw = (*map(fields.number, origin), 0.0, 0.0, 0.0)[:3]
    return OccupancyMap(np.round(cells).astype(np.int8), fields.number(resolution), (x, y, yaw))
