"""networkx graphs, and GraphML files such as OSMnx writes."""

import math
import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.files import read_text
from pf_planner.formats.graphs.builder import GraphBuilder, point
from pf_planner.model.arrays import Floats
from pf_planner.model.errors import InputError, within
from pf_planner.model.graph import Graph, Way

KPH, MPH = 1 / 3.6, 0.44704  # in m/s
_PARSER_ERRORS = SyntaxError, ValueError, KeyError, TypeError, AttributeError
_DEGREES = re.compile(r"epsg:+4326|crs84|longlat|latlong|^wgs ?84$", re.IGNORECASE)
_LINESTRING = re.compile(r"LINESTRING[ ZM]*\((.*)\)", re.IGNORECASE | re.DOTALL)


def from_networkx(graph: Any) -> Graph:
    """Coordinates come from the attributes x and y, lon and lat, or pos, if every node has them."""
    in_degrees = bool(_DEGREES.search(str(graph.graph.get("crs", ""))))
    nodes = dict(graph.nodes(data=True))
    points = None
    for keys in (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("pos",)):
        having = [node for node, data in nodes.items() if all(key in data for key in keys)]
        if points is None and having:
            if len(having) < len(nodes):
                bare = next(iter(nodes.keys() - set(having)))
                raise InputError(f"vertex {bare} has no {' and '.join(keys)}, though others have")
            points = [_coordinates(node, data, keys) for node, data in nodes.items()]
            in_degrees = in_degrees or keys[0].startswith("lon")
    builder = GraphBuilder()
    builder.ids, builder.points = list(map(_plain, nodes)), list(points or ())
    for node, data in nodes.items():
        builder.note(data, node)
    for start, end, data in graph.edges(data=True):
        builder.note(data, start, end)
        way, length = _way(builder, data), _length(data)
        builder.add_edge(start, end, way, length)
        if not graph.is_directed():
            builder.add_edge(end, start, way)
    return builder.build(in_degrees)


def _plain(node: Any) -> Hashable:
    """An id that JSON can hold."""
    if isinstance(node, tuple):
        return tuple(map(_plain, node))
    node = node.item() if isinstance(node, np.generic) else node
    if not isinstance(node, str | int | float):
        raise fields.wrong_type("vertex ids that are text, numbers or tuples", node)
    return node


def _coordinates(node: Hashable, data: Mapping[str, Any], keys: Sequence[str]) -> tuple[float, ...]:
    with within(f"vertex {node}"):
        return point([data[key] for key in keys] if len(keys) == 2 else data[keys[0]])


def _way(builder: GraphBuilder, data: Mapping[str, Any]) -> Way:
    """`speed_limit` is in m/s. OSMnx writes `speed_kph`, or `maxspeed` as OpenStreetMap has it."""
    limits = [builder.limit(data, "speed_limit"), builder.limit(data, "speed_kph", KPH)]
    posted = re.findall(r"(\d+(?:\.\d+)?) *(mph)?", str(data.get("maxspeed", "")))
    limits += [float(value) * (MPH if miles else KPH) or math.inf for value, miles in posted]
    if not posted and data.get("maxspeed") not in (None, "", "none"):
        builder.ignored["speed limits that are no number (maxspeed)"] += 1
    bends = None
    if (geometry := data.get("geometry")) is not None:
        try:
            bends = _line(geometry)
        except InputError:
            builder.ignored["shapes that are no LINESTRING (geometry)"] += 1
    return Way(bends, min(limits))


def _line(geometry: Any) -> Floats:
    """A shapely line, the text that it is saved as, or a list of points."""
    rows = list(geometry.coords) if type(geometry).__name__ == "LineString" else geometry
    if isinstance(rows, str) and (found := _LINESTRING.fullmatch(rows.strip())):
        rows = [row.split() for row in found[1].split(",")]
    if not (points := fields.list_of(point)(rows)):
        raise fields.wrong_type("points", geometry)
    return np.array(points)


def _length(data: Mapping[str, Any]) -> float | None:
    with suppress(InputError):
        return fields.number(data.get("length"))
    return None


def read_graphml(path: Path) -> Graph:
    import networkx  # slow to import, and only this reader needs it

    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError("defines XML entities, which GraphML does not need and we refuse")
    # The text is decoded by now, whatever its declaration says.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which we do not read
            graph = networkx.parse_graphml(text)
    except RecursionError:
        raise InputError("nested too deeply") from None
    except (networkx.NetworkXError, *_PARSER_ERRORS) as error:
        raise InputError(f"not valid GraphML: {error}") from None
    return from_networkx(graph)
