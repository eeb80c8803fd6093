"""Users' graphs: networkx, GraphML, nav2_route GeoJSON, Open-RMF and patrolling_sim."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError, within
from pf_planner.model.graph import Graph, local_metres

Edges = Iterable[tuple[Hashable, Hashable]]
_PARSER_ERRORS = SyntaxError, ValueError, KeyError, TypeError, AttributeError
_OTHER_SHAPES = ("multipoint", "polygon", "multipolygon", "geometrycollection")
_DEGREES = re.compile(r"epsg:+4326|crs84|longlat|latlong|^wgs ?84$", re.IGNORECASE)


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
    edges = list(graph.edges())
    if not graph.is_directed():
        edges += [(v, u) for u, v in edges]
    return _assemble([_plain(node) for node in nodes], edges, points, in_degrees=in_degrees)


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
        return _point([data[key] for key in keys] if len(keys) == 2 else data[keys[0]])


def _point(value: Any) -> tuple[float, ...]:
    parts = value.strip("([ ])").split(",") if isinstance(value, str) else fields.sequence(value)
    if len(parts) < 2:
        raise fields.wrong_type("x and y", value)
    return tuple(map(fields.number, parts[:2]))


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


def from_geojson(document: Any) -> Graph:
    """A nav2_route graph. Each line is one direction, and is taken as straight, as Nav2 does."""
    ids: list[Hashable] = []
    points, edges = [], []

    def read_feature(feature: Any) -> None:
        wanted = ("geometry", "properties")
        parts = fields.record(feature, dict.fromkeys(wanted, fields.mapping), wanted, True)
        with within("geometry"):
            kind = fields.record(parts["geometry"], {"type": fields.word}, ("type",), True)["type"]
        if kind == "point":
            ids.extend(_integers(parts["properties"], "id"))
            points.append(_point(parts["geometry"].get("coordinates")))
        elif kind in ("linestring", "multilinestring") or "startid" in parts["properties"]:
            start, end = _integers(parts["properties"], "startid", "endid")
            edges.append((start, end))
        elif kind not in _OTHER_SHAPES:
            raise fields.wrong_type("a geometry of type Point or LineString", kind)

    fields.record(document, {"features": fields.list_of(read_feature)}, ("features",), True)
    return _assemble(ids, edges, points)


def _integers(properties: Any, *keys: str) -> list[int]:
    values = fields.record(properties, dict.fromkeys(keys, fields.integer), keys, other_keys=True)
    return [values[key] for key in keys]


def from_rmf(document: Any) -> Graph:
    """An Open-RMF nav graph. Ids count through the levels, and a waypoint's name also names it.

    Each lane is one direction. A lift joins its waypoints on successive levels.
    """
    points: list[tuple[float, ...]] = []
    edges: list[tuple[Hashable, Hashable]] = []
    names: dict[str, int] = {}
    lifts: dict[str, list[int]] = {}
    levels = fields.record(document, {"levels": fields.mapping}, ("levels",), True)["levels"]
    rows = fields.list_of(fields.sequence)
    for level, content in levels.items():
        with within(f"level {level}"):
            parts = fields.record(content, {"vertices": rows, "lanes": rows}, other_keys=True)
            first = len(points)
            for row in parts.get("vertices", ()):
                with within(f"vertex {len(points) - first}"):
                    point = _point(row)
                    wanted = {"name": fields.text, "lift": fields.text}
                    options = fields.record(row[2], wanted, (), True) if len(row) > 2 else {}
                    name, vertex = options.get("name"), len(points)
                    if name and names.setdefault(name, vertex) != vertex:
                        raise InputError(f"the name {name} is given twice")
                if options.get("lift"):
                    lifts.setdefault(options["lift"], []).append(vertex)
                points.append(point)
            for index, row in enumerate(parts.get("lanes", ())):
                with within(f"lane {index}"):
                    ends = [first + fields.integer(end) for end in row[:2]]
                    if len(ends) < 2 or not all(first <= end < len(points) for end in ends):
                        raise fields.wrong_type("two vertices of this level", row[:2])
                edges.append((ends[0], ends[1]))
    for stops in lifts.values():
        edges += [*pairwise(stops), *pairwise(reversed(stops))]
    return _assemble(range(len(points)), edges, points, aliases=names)


def read_patrolling_graph(path: Path) -> Graph:
    """A patrolling_sim .graph: a header, then each vertex in pixels with its neighbours."""
    lines = enumerate(read_text(path).split("\n"), 1)
    words = ((number, word) for number, line in lines for word in line.split())

    def take(what: str, convert: Any = fields.number) -> Any:
        number, word = next(words, (0, None))
        if word is None:
            raise InputError(f"ends where {what} should be")
        with within(f"line {number}: {what}"):
            return convert(word)

    count = take("the number of vertices", fields.integer)
    _, _, scale, left, bottom = map(take, ("width", "height", "resolution", "x offset", "y offset"))
    ids, points, edges = [], [], []
    for _ in range(count):
        ids.append(vertex := take("a vertex id", fields.integer))
        points.append((take("x") * scale + left, take("y") * scale + bottom))
        for _ in range(take("the number of neighbours", fields.integer)):
            edges.append((vertex, take("a neighbour", fields.integer)))
            take("a compass direction", fields.text)
            take("a cost")
    if extra := next(words, None):
        raise InputError(f"line {extra[0]}: more follows the {count} vertices of the header")
    return _assemble(ids, edges, points)


def _assemble(
    ids: Sequence[Hashable],
    edges: Edges,
    points: Sequence[Sequence[float]] | None,
    in_degrees: bool = False,
    aliases: Mapping[str, int] | None = None,
) -> Graph:
    number: dict[Hashable, int] = {}
    for vertex, name in enumerate(ids):
        if number.setdefault(name, vertex) != vertex:
            raise InputError(f"two vertices have the id {name}")
    try:
        rows = np.array([(number[u], number[v]) for u, v in edges], int)
    except KeyError as error:
        raise InputError(f"an edge ends at vertex {error}, which does not exist") from None
    xy, centre = np.array(points, float) if points else None, None
    if xy is not None and in_degrees:
        if (np.abs(xy) > [180, 90]).any():
            raise InputError("the graph says it is in longitude and latitude, but it is not")
        offsets = (xy - xy[0] + 180) % 360 - 180
        centre = tuple((xy[0] + (offsets.min(axis=0) + offsets.max(axis=0)) / 2).tolist())
        xy = local_metres(xy, centre)
    return Graph(ids, rows, xy, aliases or {}, centre)
