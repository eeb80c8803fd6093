"""patrolling_sim graphs: a header, then each vertex in pixels with its neighbours."""

from pathlib import Path
from typing import Any

from pf_planner.formats import fields
from pf_planner.formats.files import read_text
from pf_planner.formats.graphs.builder import GraphBuilder
from pf_planner.model.errors import InputError, within
from pf_planner.model.graph import Graph


def read_patrolling_graph(path: Path) -> Graph:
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
    builder = GraphBuilder()
    for _ in range(count):
        builder.ids.append(vertex := take("a vertex id", fields.integer))
        builder.points.append((take("x") * scale + left, take("y") * scale + bottom))
        for _ in range(take("the number of neighbours", fields.integer)):
            neighbour = take("a neighbour", fields.integer)
            take("a compass direction", fields.text)
            builder.add_edge(vertex, neighbour, length=take("a cost") * scale)
    if extra := next(words, None):
        raise InputError(f"line {extra[0]}: more follows the {count} vertices of the header")
    return builder.build()
