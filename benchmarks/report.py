"""Tables and verdicts as Markdown, and the plot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from matplotlib.figure import Figure

from benchmarks.measure import Row


@dataclass
class Report:
    title: str
    rows: list[Row] = field(default_factory=list)  # every run
    table: list[Row] = field(default_factory=list)  # what is printed
    verdicts: list[Row] = field(default_factory=list)

    def add(self, row: Row) -> Row:
        print("  " + ", ".join(f"{key} {_cell(value)}" for key, value in row.items()), flush=True)
        self.rows.append(row)
        return row

    def judge(self, target: str, measured: str, met: bool) -> None:
        self.verdicts.append(
            {"target": target, "measured": measured, "met": "yes" if met else "**no**"}
        )


def middle(rows: Iterable[Row], key: str) -> float | None:
    values = [row[key] for row in rows if row[key] is not None]
    return median(values) if values else None


def count(rows: Sequence[Row], *statuses: str) -> int:
    return sum(row["status"] in statuses for row in rows)


def markdown(rows: Sequence[Row]) -> str:
    if not rows:
        return ""
    lines = [
        list(rows[0]),
        ["---"] * len(rows[0]),
        *([_cell(v) for v in row.values()] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return "-" if value is None else str(value)


def plot(reports: dict[str, Report], path: Path) -> None:
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2, 1]})
    if table := reports.get("paper", Report("")).table:
        for key, marker in (("baseline s", "s"), ("asp s", "^"), ("auto s", "o")):
            left.semilogy(
                [row["setting"] for row in table],
                [row[key] for row in table],
                marker,
                label=key[:-2],
            )
        left.tick_params(axis="x", rotation=90, labelsize=8)
        left.set(ylabel="seconds", title="The paper's settings (the baseline is cut off at 60 s)")
        left.legend()
    if rows := reports.get("makespan", Report("")).rows:
        for key, label in (("first", "first plan"), ("proof", "proven optimal")):
            times = sorted(row[key] for row in rows if row[key] is not None)
            right.step(times, range(1, len(times) + 1), where="post", label=label)
        right.set(
            xscale="log",
            xlabel="seconds",
            ylabel=f"instances, of {len(rows)}",
            title="MovingAI, makespan, 10 to 200 robots",
        )
        right.legend()
    for axes in (left, right):
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
