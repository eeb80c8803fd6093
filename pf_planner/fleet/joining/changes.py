"""Which robots a new plan is for. The others keep their paths, though they may be given more."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from pf_planner.fleet.active_plan import ActivePlan
from pf_planner.fleet.concerns import Replan
from pf_planner.fleet.missions.live import LiveMission
from pf_planner.fleet.missions.site import WORK_KEYS, Job
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission


@dataclass(frozen=True)
class Change:
    robots: frozenset[str] | None  # None is all
    new_work: bool = False  # a request replaces the work, so what is left of the old binds nobody
    stuck: frozenset[str] = frozenset()
    dropped: frozenset[str] = frozenset()  # tasks whose stops are no longer to be made
    can_join: bool = True


def change_for(
    active: ActivePlan | None,
    job: Job | None,
    wishes: Sequence[Replan],
    stuck: frozenset[str],
    fault: bool,
) -> Change:
    """`job` is a request's. With a `fault`, some robot cannot drive its path."""
    if active is None or not _can_join(active, job):
        return Change(None, can_join=False)
    named = [wish.robots for wish in wishes]
    if job is not None:
        named.append(_with_other_goals(active.job, job))
    fault = fault or any(wish.frees for wish in wishes)
    if _is_one_piece(active.mission) or (fault and _shares_work(active.job)):
        named.append(None)
    robots = None if None in named else frozenset().union(*filter(None, named))
    dropped = frozenset().union(*(wish.dropped for wish in wishes))
    return Change(robots, job is not None, stuck, dropped)


def for_again(live: LiveMission, solved: Job, whole: Job, changing: Collection[str]) -> LiveMission:
    """What was added or left out for one solve is not so in the job that is kept."""
    added, again = ({e["name"]: e for e in job.keys["robots"]} for job in (solved, live.job))
    robots = []
    for entry in whole.keys["robots"]:
        given, resolved = (each.get(entry["name"], entry) for each in (added, again))
        changed = {key for key in {*given, *entry} if given.get(key) != entry.get(key)}
        own = {key: value for key, value in entry.items() if key in changed}
        robots.append({**{k: value for k, value in resolved.items() if k not in changed}, **own})
    # One that is planned from the end of its path has not made that its dock.
    docks = {name: dock for name, dock in whole.site.docks.items() if name not in changing}
    site = replace(live.job.site, docks={**live.job.site.docks, **docks})
    return replace(live, job=replace(live.job, keys={**whole.keys, "robots": robots}, site=site))


def _can_join(active: ActivePlan, job: Job | None) -> bool:
    """Not if a start is given, or on a graph with levels, where no pose says which one is meant."""
    entries = (job or active.job).keys["robots"]
    maps = active.mission.map, job and job.keys.get("map")
    levels = any(isinstance(each, Graph) and each.levels is not None for each in maps)
    return not levels and not any("start" in entry for entry in entries)


def _is_one_piece(mission: Mission) -> bool:
    """Whether it binds the robots' paths as a whole, so that none can be changed alone."""
    rules = mission.constraints
    budgets = rules.max_total_steps is not None or any(r.max_steps for r in mission.robots)
    whole = rules.no_cycles or rules.no_waiting or rules.disjoint_paths or bool(mission.rules)
    return mission.patrol is not None or budgets or whole


def _shares_work(job: Job) -> bool:
    return "patrol" in job.keys or any(job.keys.get(key) for key in WORK_KEYS if key != "id")


def _with_other_goals(old: Job, new: Job) -> frozenset[str] | None:
    """None if more differs than goals."""
    sites = ({k: v for k, v in job.keys.items() if k not in ("robots", "id")} for job in (old, new))
    if _shares_work(old) or _shares_work(new) or next(sites) != next(sites):
        return None
    before, after = old.goals, new.goals
    return frozenset(n for n in {*before, *after} if before.get(n) != after.get(n))
