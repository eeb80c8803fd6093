"""Times one plan, and checks it."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeAlias

from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.pipeline import check, run_mission

Row: TypeAlias = dict[str, Any]


def measure(mission: Mission) -> Row:
    return measured_plan(mission)[1]


def measured_plan(mission: Mission) -> tuple[Plan, Row]:
    """`seconds` is all of `pf_planner.plan`; `first` and `proof` are counted from its call."""
    moments: dict[str, float] = {}
    began = time.perf_counter()

    def note(value: int | None, bound: int) -> None:
        if value is not None:
            moments.setdefault("first", time.perf_counter() - began)
            if value <= bound:
                moments.setdefault("proof", time.perf_counter() - began)

    plan = run_mission(mission, listener=note).plan
    seconds = time.perf_counter() - began
    if "Internal error" in plan.message or (plan.solved and check(mission, plan)):
        raise AssertionError(f"a wrong plan: {plan.message}")
    figures = {
        key: getattr(plan, key) for key in ("status", "makespan", "sum_of_costs", "lower_bound")
    }
    return plan, {
        **figures,
        "seconds": seconds,
        "first": moments.get("first"),
        "proof": moments.get("proof"),
    }


def measure_with_memory(mission: Mission) -> Row:
    """The same in a new process, with its peak memory plus that of its clingo."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, mission).result()


def _with_peak(mission: Mission) -> Row:
    from pf_planner.solver.asp.session import end_idle_workers

    row = measure(mission)
    end_idle_workers()  # a child counts only once it has ended
    # Not getrusage for this process: that carries over the peak of the one that started it.
    own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return {
        **row,
        "megabytes": (own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024,
    }
