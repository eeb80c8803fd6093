"""Jobs as facts for encodings/stops.lp and tasks.lp, and the itineraries in their answers."""

from pf_planner.model.problem import Problem
from pf_planner.solver.asp.session import atoms
from pf_planner.solver.calls import Itinerary


def job_facts(problem: Problem) -> str:
    """All but `job/1`, which a proof may want to assume."""
    facts = []
    for j, job in enumerate(problem.jobs):
        facts += [f"able({j},{r})" for r, a in enumerate(problem.agents) if job.allows(a.name)]
        for k, (vertex, stay) in enumerate(zip(job.vertices, job.stays, strict=True), 1):
            first, steps = problem.steps_of(stay)
            facts.append(f"call({j},{k},{vertex},{steps},{first})")
        if job.is_task:
            facts.append(f"task({j},{len(job.vertices)})")
            facts += [f"precedes({j},{n})" for n, b in enumerate(problem.jobs) if job.precedes(b)]
    return "".join(f"{fact}.\n" for fact in facts)


def patrol_facts(problem: Problem) -> str:
    """For encodings/patrol_stops.lp. These spots are numbered on from the plain ones."""
    return "".join(
        f"post({spot},{r},{vertex},{problem.patrol_dwell(vertex, agent.name)}).\n"
        for spot, job in enumerate(problem.patrol_jobs, len(problem.watched))
        for vertex in job.vertices
        for r, agent in enumerate(problem.agents)
        if job.allows(agent.name)
    )


def last_steps(problem: Problem, model: str) -> dict[int, int]:
    """For each robot that makes a stop, the step at which its last one ends."""
    ends = (
        (step + problem.steps_of(problem.jobs[j].stays[k - 1])[1], r)
        for r, j, k, step in (map(int, atom) for atom in atoms(model, "begins"))
    )
    return {robot: step for step, robot in sorted(ends)}


def ways_of(problem: Problem, model: str) -> list[Itinerary]:
    """The stops of each robot's jobs, in the order in which it makes them. They have no legs."""
    jobs, spans = problem.jobs, dict[tuple[int, int], tuple[int, int]]()
    calls: list[list[tuple[int, int]]] = [[] for _ in problem.agents]
    for r, j, k, step in (map(int, atom) for atom in atoms(model, "begins")):
        spans[j, k - 1] = step, step + problem.steps_of(jobs[j].stays[k - 1])[1]
        calls[r].append((j, k - 1))

    def order(call: tuple[int, int]) -> tuple[object, ...]:
        """Stops that take no steps can share one, and their jobs then say which is first."""
        job, j = jobs[call[0]], call[0]
        whole = spans[j, 0][0], spans[j, len(job.vertices) - 1][1]
        return spans[call], whole, job.rank, -job.priority, call

    ordered = (sorted(own, key=order) for own in calls)
    return [
        Itinerary(
            tuple(jobs[j].vertices[k] for j, k in own),
            None,
            (),
            tuple(jobs[j].stays[k] for j, k in own),
        )
        for own in ordered
    ]
