"""Proves, on a flat map of any size, that two robots' paths would have to cross.

Join the four ends in a ring, alternating between the robots, and add a hub tied to all four.
Two disjoint paths would complete five mutually connected parts, which no planar graph holds.
So if the graph is planar even with ring and hub, there are no such paths.
"""

from functools import partial
from itertools import combinations, islice, pairwise

from pf_planner.model.arrays import Ints
from pf_planner.solver.run import Infeasible, Run

MOST_WORK = 60_000  # edges, summed over the pairs of robots; a few seconds of planarity tests


def refute_crossings(run: Run) -> None:
    """For disjoint_paths. Raises Infeasible if some two robots must cross."""
    edges = run.problem.graph.edges
    pairs = combinations([agent for agent in run.problem.agents if agent.goal is not None], 2)
    for one, other in islice(pairs, MOST_WORK // (len(edges) + 1)):
        ends = [one.start, other.start, one.goal, other.goal]
        if run.deadline.wait_for(partial(_must_cross, edges[one.usable | other.usable], ends)):
            raise Infeasible(
                f"the paths of {one.name} and {other.name} must cross; "
                "drop disjoint_paths or move one goal."
            )


def _must_cross(edges: Ints, ends: list[int | None]) -> bool:
    import networkx  # slow to import, and few missions come here

    graph = networkx.Graph(edges.tolist())
    if len(set(ends)) < 4 or not all(end in graph for end in ends):
        return False
    # A path from a side room enters the main floor by that room's door, so start it there.
    main = graph.subgraph(max(networkx.biconnected_components(graph), key=len)).copy()
    graph.remove_edges_from(main.edges)
    doors = [v for end in ends for v in networkx.node_connected_component(graph, end) if v in main]
    if len(set(doors)) < 4:
        return False
    main.add_edges_from([*pairwise([*doors, doors[0]]), *(("hub", door) for door in doors)])
    return bool(networkx.check_planarity(main)[0])
