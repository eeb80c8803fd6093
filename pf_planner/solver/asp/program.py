"""Writes a problem as facts, and picks the encodings that go with it."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from pf_planner.model.arrays import Ints
from pf_planner.model.problem import Conflicts, Problem
from pf_planner.model.resources import share_directory
from pf_planner.solver.asp.jobs import job_facts, patrol_facts
from pf_planner.solver.asp.windows import Window
from pf_planner.solver.run import Run

SWITCHES = ("no_swaps", "no_following", "no_cycles", "no_waiting", "disjoint_paths")
LARGEST_INTEGER = 2**31 - 1  # that clingo has


@cache
def encoding(name: str) -> str:
    return (share_directory() / "encodings" / f"{name}.lp").read_text(encoding="utf-8")


def facts(name: str, rows: Iterable[Sequence[object]] | Ints, chosen: bool = False) -> str:
    """One fact for each row; if `chosen`, an atom that may be assumed true or false."""
    opening, closing = ("{", "}") if chosen else ("", "")
    table = rows.tolist() if isinstance(rows, np.ndarray) else rows
    return "".join(f"{opening}{name}({','.join(map(str, row))}){closing}.\n" for row in table)


def constraint_names(problem: Problem, detours: bool) -> list[str]:
    names = [name for name in SWITCHES if getattr(problem.constraints, name)]
    if problem.constraints.max_total_steps is not None:
        names.append("max_total_steps")
    return names + (["no_detours"] if detours else [])


def fleet_facts(
    run: Run, vertices: Sequence[Ints], chosen: bool = False, placed: bool = True
) -> str:
    """The robots, their places and tasks, and the links among the vertices each may use."""
    problem, agents = run.problem, list(enumerate(run.problem.agents))
    networks: dict[int, list[int]] = {}
    for r, agent in agents:
        networks.setdefault(id(agent.usable), []).append(r)
    parts = [
        facts("agent", [(r,) for r, _ in agents]),
        facts("origin", [(r, agent.start) for r, agent in agents if placed]),
        facts("destination", [(r, agent.goal) for r, agent in agents if agent.goal is not None]),
        facts("body", [(r, agent.body) for r, agent in agents]),
        facts("visit", [(v,) for v in problem.visit], chosen),
        facts("target", [(v,) for v in problem.targets], chosen),
        facts("holders", [(problem.holders,)], chosen),
        facts("spot", [(s,) for s in range(len(problem.watched))]),
        facts("sees", [(v, s) for s, group in enumerate(problem.watched) for v in group]),
    ]
    for network, members in enumerate(networks.values()):
        used = np.unique(np.concatenate([vertices[r] for r in members]))
        links = moves_among(run, members[0], used)
        parts.append(facts("drives", [(r, network) for r in members]))
        parts.append(facts("link", np.column_stack([np.full(len(links), network), links])))
    return "".join(parts)


def horizon_of(problem: Problem, windows: Sequence[Window]) -> int:
    # Discs get a step more, in which all stand, so that they also end clear of each other.
    return max(window.deadline for window in windows) + (problem.conflicts is not None)


def timed_program(
    run: Run,
    windows: Sequence[Window],
    detours: bool,
    chosen: bool = False,
    horizon: int | None = None,
    placed: bool = True,
) -> dict[str, str]:
    """The files of the time-expanded program, without objective or users' rules.

    If `chosen`, constraints and places hold only where assumed, so that a proof can name them.
    Unless `placed`, the robots' starts are left open.
    """
    problem, horizon = run.problem, horizon or horizon_of(run.problem, windows)
    names = constraint_names(problem, detours)
    parts = [
        f"horizon({horizon}).\n",
        fleet_facts(run, [window.rows[:, 0] for window in windows], chosen, placed),
        facts("enforce", [(name,) for name in names], chosen),
    ]
    for r, (agent, window) in enumerate(zip(problem.agents, windows, strict=True)):
        least = min(run.distances.least(agent), window.deadline)
        parts.append(f"deadline({r},{window.deadline}). least({r},{least}).\n")
        rows = np.minimum(window.rows, [LARGEST_INTEGER, LARGEST_INTEGER, horizon])
        parts.append(facts("window", np.column_stack([np.full(len(rows), r), rows])))
    if problem.constraints.max_total_steps is not None:
        parts.append(f"budget({problem.constraints.max_total_steps}).\n")
    hurried = problem.timeless and problem.patrol is None and not (chosen or detours)
    if problem.constraints.disjoint_paths and hurried and not problem.jobs:
        # Robots that never meet gain nothing by waiting, and clingo need not try it.
        parts.append("enforce(no_waiting).\n")
        names.append("no_waiting")
    if problem.constraints.no_following and not chosen and "no_swaps" in names:
        names.remove("no_swaps")  # a swap is a way of following
    if problem.patrol is None:
        names += [name for name in ("visit", "targets") if getattr(problem, name)]
        if problem.watched:
            names.append("cover")
    else:
        names.append("patrol")
    if problem.patrol_jobs and placed:
        parts.append(patrol_facts(problem))
        names.append("patrol_stops")
    if problem.jobs and placed:
        parts += [
            facts("job", [(j,) for j in range(len(problem.jobs))], chosen),
            job_facts(problem),
        ]
        names += ["stops", "tasks"] if any(job.is_task for job in problem.jobs) else ["stops"]
    if problem.conflicts is not None:
        parts.append(clash_facts(run, problem.conflicts, windows))
        names.append("discs")
    zones = zone_facts(problem, [window.rows[:, 0] for window in windows])
    parts, names = [*parts, *zones.values()], [*names, *zones]
    return {"instance": "".join(parts), **{name: encoding(name) for name in ("movement", *names)}}


def zone_facts(problem: Problem, vertices: Sequence[Ints]) -> dict[str, str]:
    """The encodings that the zones need, each with its facts about the robots' vertices."""
    found, edges = defaultdict[str, str](str), problem.graph.edges
    used = np.zeros(problem.graph.size, bool)
    used[np.concatenate(list(vertices))] = True

    def among(name: str, rows: Ints, *first: int) -> str:
        return facts(name, [(*first, *row) for row in rows[used[rows].all(axis=1)].tolist()])

    for closure in problem.closures:
        if closure.key == "direction":
            rows = np.unique(np.concatenate(list(closure.edges.values())))
            found["direction"] += among("against", edges[rows])
        for r, agent in enumerate(problem.agents if closure.key == "barred" else ()):
            if agent.name in closure.edges:
                found["barred"] += among("barred", edges[closure.edges[agent.name]], r)
    for z, zone in enumerate(problem.capacities):
        found["capacity"] += f"holds({z},{zone.limit}).\n" + among("passing", zone.passing, z)
        found["capacity"] += among("within", np.argwhere(zone.inside), z)
    return found


def rules_program(problem: Problem) -> dict[str, str]:
    """The users' rules and what they read; nothing if there are none."""
    if not problem.rules:
        return {}
    graph, text = problem.graph, "".join(rule.program for rule in problem.rules)
    labels = [_term(name) for name in graph.ids]
    parts = [
        facts("name", [(r, _quoted(agent.name)) for r, agent in enumerate(problem.agents)]),
        facts("label", enumerate(labels)),
    ]
    # On a large map these are many facts, so they are only written if some rule reads them.
    if re.search(r"\bvertex\(", text):
        parts.append(facts("vertex", [(label,) for label in labels]))
    if re.search(r"\bedge\(", text):
        parts.append(facts("edge", [(labels[u], labels[v]) for u, v in graph.edges.tolist()]))
    if re.search(r"\bposition\(", text) and graph.xy is not None:
        scaled = np.round(graph.xy * problem.position_scale).astype(np.int64).tolist()
        parts.append(facts("position", [(v, *xy) for v, xy in zip(labels, scaled, strict=True)]))
    interface = encoding("rules_interface")
    if not re.search(r"\bmove\(", text):
        interface = re.sub(r"(?m)^move\(.*\n", "", interface)
    return {"rules_instance": "".join(parts), "rules_interface": interface, "rules": text}


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _term(name: Hashable) -> str:
    if isinstance(name, tuple):
        return f"({''.join(_term(part) + ',' for part in name)})"
    fits = isinstance(name, int) and abs(name) <= LARGEST_INTEGER
    return str(name) if fits else _quoted(str(name))


def moves_among(run: Run, robot: int, vertices: Ints) -> Ints:
    """A robot's edges with both ends among the vertices, and a wait at each."""
    edges = run.distances.of(run.problem.agents[robot]).edges
    inside = np.zeros(run.problem.graph.size, bool)
    inside[vertices] = True
    among = edges[inside[edges[:, 0]] & inside[edges[:, 1]]]
    return np.vstack([among, np.column_stack([vertices, vertices])])


def clash_facts(run: Run, conflicts: Conflicts, windows: Sequence[Window]) -> str:
    """The pairs of moves that come too near, if two robots could make them at the same step."""
    size = run.problem.graph.size
    tables: dict[int, list[Ints]] = {}
    for r, (agent, window) in enumerate(zip(run.problem.agents, windows, strict=True)):
        first, last = np.full(size, LARGEST_INTEGER), np.zeros(size, int)
        np.minimum.at(first, window.rows[:, 0], window.rows[:, 1])
        np.maximum.at(last, window.rows[:, 0], window.rows[:, 2])
        moves = np.sort(moves_among(run, r, np.unique(window.rows[:, 0])), axis=1)
        code, robot = moves[:, 0] * size + moves[:, 1], np.full(len(moves), r)
        span = [first[moves].min(axis=1), last[moves].max(axis=1)]
        tables.setdefault(agent.body, []).append(np.column_stack([code, robot, *span]))
    merged = {body: _merge(np.vstack(rows)) for body, rows in tables.items()}
    parts, needed = [], {body: np.zeros(len(table), bool) for body, table in merged.items()}
    for body, other in combinations_with_replacement(merged, 2):
        run.deadline.check()
        ours, theirs = (np.column_stack(np.divmod(merged[b][:, 0], size)) for b in (body, other))
        i, j = conflicts.between(body, ours, other, theirs)
        a, b = merged[body][i], merged[other][j]
        keep = ((a[:, 1] < 0) | (a[:, 1] != b[:, 1])) & ((body != other) | (i < j))
        keep &= ~(ours[i, :, None] == theirs[j, None, :]).any(axis=(1, 2))
        if not run.problem.constraints.disjoint_paths:
            keep &= (a[:, 2] <= b[:, 3]) & (b[:, 2] <= a[:, 3])
        i, j = i[keep], j[keep]
        needed[body][i] = needed[other][j] = True
        parts.append(
            facts(
                "clash",
                [(body, m, other, n) for m, n in sorted(zip(i.tolist(), j.tolist(), strict=True))],
            )
        )
    for body, table in merged.items():
        for move in np.flatnonzero(needed[body]).tolist():
            u, v = divmod(int(table[move, 0]), size)
            parts.append(facts("sweep", [(body, move, u, v), (body, move, v, u)]))
    return "".join(parts)


def _merge(rows: Ints) -> Ints:
    """One row for each move: its code, its only robot or -1, and its first and last step."""
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    starts = np.flatnonzero(np.diff(rows[:, 0], prepend=-1))
    low, high = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
    return np.column_stack(
        [low[:, 0], np.where(low[:, 1] == high[:, 1], low[:, 1], -1), low[:, 2], high[:, 3]]
    )
