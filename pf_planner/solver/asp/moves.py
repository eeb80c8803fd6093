"""Makes itineraries of any length free of collisions with clingo, on many small problems."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from pf_planner.solver.asp import program
from pf_planner.solver.asp.repair import OPTIONS
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.calls import spans_of
from pf_planner.solver.distances import FAR
from pf_planner.solver.mapf.legs import Homing, aim_for
from pf_planner.solver.mapf.timeline import Timeline
from pf_planner.solver.mapf.zones import Scheduler
from pf_planner.solver.run import Itinerary, Run, Walk

CONFLICTS = 200  # for fewer meetings in the first pass; repair removes those that are left


def plan_moves(run: Run, itineraries: Sequence[Itinerary]) -> None:
    """Offer the run walks that make every stop in its order, if clingo finds any.

    It proves nothing, and knows nothing of users' rules or of fixed `no_detours`.
    """
    if (walks := _shortest_walks(run, itineraries)) is None or not _may_offer(run, walks):
        return
    problem, pairs = run.problem, list(zip(walks, itineraries, strict=True))
    if any(way.stays and spans_of(problem, w, way.stops, way.stays) is None for w, way in pairs):
        return
    stops, anywhere = [way.stops for way in itineraries], [way.end is None for way in itineraries]
    timeline = Timeline(problem, walks, stops, anywhere, stays=[way.stays for way in itineraries])
    if Scheduler(run).settle(timeline):
        run.offer(timeline.walks, "clingo", itineraries)


def _may_offer(run: Run, walks: Sequence[Walk]) -> bool:
    """Whether the walks keep the constraints that repair cannot bring about."""
    constraints = run.problem.constraints
    if constraints.disjoint_paths and len(walks) > 1:
        return False
    for agent, walk in zip(run.problem.agents, walks, strict=True):
        route = [vertex for vertex, _ in groupby(walk)]
        route = route[:-1] if agent.goal == agent.start else route
        if constraints.no_cycles and len(set(route)) < len(route):
            return False
    return True


def _shortest_walks(run: Run, itineraries: Sequence[Itinerary]) -> list[Walk] | None:
    """clingo's choice among the shortest walks that lie next to the straightest ones."""
    walks, begins, hops, straight = [], [], [], []
    for robot, (agent, way) in enumerate(zip(run.problem.agents, itineraries, strict=True)):
        metric, walk = run.distances.of(agent), [agent.start]
        aim = aim_for(run.problem, metric, way.calls, way.legs)
        for index, call in enumerate(way.calls):
            run.deadline.check()
            left, first = Homing(metric, call), len(walk) - 1
            if left[walk[-1]] >= FAR:
                return None
            options = []
            while walk[-1] != call:
                here = walk[-1]
                options.append([v for v in metric.onward[here] if left[v] < left[here]])
                walk.append(min((aim(index, v), v) for v in options[-1])[1])
            if any(len(each) > 1 for each in options):
                begins.append((robot, walk[first], first))
                for step, (ours, (here, there)) in enumerate(
                    zip(options, pairwise(walk[first:]), strict=True), first + 1
                ):
                    straight.append((robot, there, step))
                    hops.append((robot, here, there, step))
                    for v in ours:
                        if v != there and metric.joins(v, then := walk[step + 1]):
                            hops += [(robot, here, v, step), (robot, v, then, step + 1)]
            if index < len(way.stays):
                due, steps = run.problem.steps_of(way.stays[index])
                early = 0 if run.problem.constraints.no_waiting else max(due + 1 - len(walk), 0)
                walk += [call] * (early + steps)
        walks.append(walk)
    parts = [
        program.encoding("legs"),
        program.facts("begins", begins),
        program.facts("hop", hops),
        program.facts("straight", straight),
    ]
    run.clingo.ground("\n".join(parts), OPTIONS)
    answer = run.clingo.solve(optimise=True, conflicts=CONFLICTS)
    for r, vertex, when in atoms(answer.model, "on"):
        walks[int(r)][int(when)] = int(vertex)
    return walks if answer.satisfiable else None
