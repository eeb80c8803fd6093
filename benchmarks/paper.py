"""The settings of the paper's Tables 1 to 5, against the paper's own method."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from statistics import geometric_mean
from typing import Any

from benchmarks import instances
from benchmarks.baseline import baseline_seconds
from benchmarks.measure import measure
from benchmarks.report import Report, count, middle
from pf_planner.model.mission import Mission

SEEDS = 10
FLEETS = (5, 10, 15, 20, 25)


def _on_grid(percent: int, robots: int, seed: int, **keys: Any) -> Mission:
    return instances.anywhere(instances.random_grid(25, percent, seed), robots, seed, **keys)


def settings() -> Iterator[tuple[str, Callable[..., Mission], bool]]:
    """A name, a maker of missions from a seed, and whether the paper uses circles there."""
    for percent, robots in product((10, 20, 40), FLEETS[:4]):
        yield f"T1 {percent}% k={robots}", partial(_on_grid, percent, robots), False
    for mix in product((False, True), repeat=3):
        rules = dict(zip(("no_cycles", "no_waiting", "no_swaps"), mix, strict=True))
        yield f"T2 {_letters('CWX', mix)}", partial(_on_grid, 20, 15, constraints=rules), False
    for circle, detours in product((False, True), repeat=2):
        make = partial(_on_grid, 20, 15, heuristics={"circle": circle, "no_detours": detours})
        yield f"T3 {_letters('RE', (circle, detours))}", make, circle
    for robots in FLEETS:
        yield f"T4 roads k={robots}", partial(instances.on_roads, robots), True
    game = instances.data_map("movingai/maps/battleground.map")
    for robots in FLEETS:
        yield (
            f"T5 game k={robots}",
            partial(instances.nearby, game, robots, constraints={"no_waiting": True}),
            True,
        )


def _letters(letters: str, chosen: tuple[bool, ...]) -> str:
    return "".join(letter for letter, on in zip(letters, chosen, strict=True) if on) or "none"


def run(with_baseline: bool = True) -> Report:
    report, ratios = Report("The paper's tables"), dict[str, list[float]](auto=[], asp=[])
    for engine in ratios:
        measure(_on_grid(20, 5, SEEDS, engine=engine))  # warms the process
    cut_off = 0
    for name, make, circles in settings():
        rows = [
            report.add({"setting": name, "seed": seed, **measure(make(seed))})
            for seed in range(SEEDS)
        ]
        alone = measure(make(0, engine="asp"))
        seconds, finished = baseline_seconds(make(0), circles) if with_baseline else (None, True)
        cut_off += not finished
        for engine, row in (("auto", rows[0]), ("asp", alone)):
            ratios[engine].append((seconds or 0) / row["seconds"])
        notes = [] if alone["status"] == "optimal" else [f"asp {alone['status']}"]
        if not finished:
            notes.append("baseline unfinished")
        report.table.append(
            {
                "setting": name,
                "optimal": f"{count(rows, 'optimal')}/{SEEDS}",
                "first plan s": middle(rows, "first"),
                "proof s": middle(rows, "proof"),
                "auto s": rows[0]["seconds"],
                "asp s": alone["seconds"],
                "baseline s": seconds,
                "note": ", ".join(notes),
            }
        )
    for label, share in (("below 40% obstacles", 1.0), ("at 40% obstacles", 0.9)):
        rows = [row for row in report.rows if ("40%" in row["setting"]) == (share < 1)]
        proven = count(rows, "optimal")
        report.judge(
            f"Paper's settings {label}: {share:.0%} `optimal`",
            f"{proven} of {len(rows)}",
            proven >= share * len(rows),
        )
    for engine, wanted in (("auto", 1000), ("asp", 20)) if with_baseline else ():
        ratio = geometric_mean(ratios[engine])
        measured = f"at least {ratio:,.0f} times" if cut_off else f"{ratio:,.0f} times"
        report.judge(
            f"`{engine}` {wanted} times faster than the paper's method", measured, ratio >= wanted
        )
    return report
