"""An oracle for tiny missions: tries every combination of walks, straight from the definitions."""

import math
from itertools import pairwise, product

import networkx


def optimum(graph, keys):
    """The least value of the objective, or None if there is no plan. Robots need `max_steps`."""
    robots, rules = keys["robots"], keys["constraints"]
    horizon = max(robot["max_steps"] for robot in robots)
    options = [sorted(_walks(graph, robot, keys), key=len) for robot in robots]
    score = sum if keys["objective"] == "sum_of_costs" else max
    best = None

    def extend(chosen):
        nonlocal best
        costs = [len(walk) - 1 for walk in chosen]
        if len(chosen) == len(robots):
            if (
                _tasks_done(chosen, keys)
                and _covers(graph, chosen, keys)
                and sum(costs) <= rules.get("max_total_steps", sum(costs))
            ):
                best = score(costs)
            return
        for walk in options[len(chosen)]:
            if best is not None and score([*costs, len(walk) - 1]) >= best:
                return
            if all(_compatible(walk, other, rules, horizon) for other in chosen):
                extend([*chosen, walk])

    extend([])
    return best


def least_idleness(graph, keys, most):
    """The least idleness up to `most`, or None: a search of positions and of the points' ages."""
    points, rules = keys["patrol"]["points"], keys["constraints"]

    def onward(now):
        for then in product(*([v, *graph[v]] for v in now)):
            moves = list(zip(now, then, strict=True))
            if len(set(then)) == len(then) and all(
                _compatible(a, b, rules, 1) for i, a in enumerate(moves) for b in moves[:i]
            ):
                yield then

    moves, queue = {}, [tuple(robot["start"] for robot in keys["robots"])]
    for now in queue:
        if now not in moves:
            moves[now] = list(onward(now))
            queue += moves[now]
    for limit in range(1, most + 1):
        states, queue = networkx.DiGraph(), [(now, (0,) * len(points)) for now in moves]
        seen = set(queue)
        for now, ages in queue:
            for then in moves[now]:
                older = tuple(0 if p in then else a + 1 for p, a in zip(points, ages, strict=True))
                if max(older) < limit:
                    states.add_edge((now, ages), (then, older))
                    if (then, older) not in seen:
                        seen.add((then, older))
                        queue.append((then, older))
        if not networkx.is_directed_acyclic_graph(states):
            return limit
    return None


def has_detour(graph, walk):
    for leave, (u, after) in enumerate(pairwise(walk)):
        if u == after or (leave > 0 and walk[leave - 1] == u):
            continue
        for arrive in range(leave + 2, len(walk)):
            v = walk[arrive]
            waits = arrive + 1 < len(walk) and walk[arrive + 1] == v
            if v != walk[arrive - 1] and graph.has_edge(u, v) and not waits:
                return True
    return False


def _walks(graph, robot, keys):
    rules, goal = keys["constraints"], robot.get("goal")
    goal = robot["start"] if goal == "start" else goal
    blocked = keys.get("blocked", ())
    level = [(robot["start"],)]
    for _ in range(robot["max_steps"] + 1):
        for walk in level:
            if len(walk) > 1 and walk[-1] == walk[-2]:
                continue
            route = [v for t, v in enumerate(walk) if t == 0 or v != walk[t - 1]]
            open_route = route[:-1] if len(route) > 1 and goal == route[0] == route[-1] else route
            if (
                goal in (None, walk[-1])
                and not (rules.get("no_waiting") and len(route) < len(walk))
                and not (rules.get("no_cycles") and len(set(open_route)) < len(open_route))
                and not (keys.get("heuristics", {}).get("no_detours") and has_detour(graph, walk))
            ):
                yield walk
        level = [(*w, v) for w in level for v in (w[-1], *graph[w[-1]]) if v not in blocked]


def _compatible(one, other, rules, horizon):
    if rules.get("disjoint_paths"):
        return set(one).isdisjoint(other)
    a, b = (walk + walk[-1:] * (horizon + 1 - len(walk)) for walk in (one, other))
    for t in range(1, horizon + 1):
        follows = (a[t] == b[t - 1], b[t] == a[t - 1])
        if a[t] == b[t] or (rules.get("no_swaps", True) and all(follows)):
            return False
        if rules.get("no_following") and any(follows):
            return False
    return True


def _covers(graph, walks, keys):
    if "cover" not in keys:
        return True
    radius, where = keys["cover"].get("sensor_radius", 0), dict(graph.nodes(data="pos"))

    def seen(vertices):
        return {v for v in graph for u in vertices if math.dist(where[u], where[v]) <= radius}

    reach = set()
    for robot in keys["robots"]:
        own = networkx.descendants(graph, robot["start"]) | {robot["start"]}
        if (goal := robot.get("goal")) is not None:
            goal = robot["start"] if goal == "start" else goal
            own &= networkx.ancestors(graph, goal) | {goal}
        reach |= own
    return seen(reach) <= seen({v for walk in walks for v in walk})


def _tasks_done(walks, keys):
    targets = set(keys.get("targets", ()))
    if not targets.union(keys.get("visit", ())) <= {v for walk in walks for v in walk}:
        return False
    pairs = list(zip(keys["robots"], walks, strict=True))
    ends = [walk[-1] for robot, walk in pairs if robot.get("goal") is None]
    targets -= {walk[-1] for robot, walk in pairs if robot.get("goal") is not None}
    return sum(end in targets for end in ends) == min(len(ends), len(targets))
