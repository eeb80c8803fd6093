"""Asks clingo whether a plan obeys the rules, what is at fault, and what else would be."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise

from pf_planner.model.arrays import Ints
from pf_planner.model.deadline import Deadline
from pf_planner.model.mission import RuleFile
from pf_planner.model.problem import Problem
from pf_planner.solver.asp import program
from pf_planner.solver.asp.session import Session, atoms
from pf_planner.solver.run import Walk, trimmed

RECENT_STEPS = 3  # before a violation, in which single events are blamed; rules look back 1 or 2
ENABLING_STEPS = 3  # the longest chain of places, each needed before the next, found at once
CONFLICTS = 2000  # for one question; rules that only forbid need none


@dataclass(frozen=True)
class Event:
    """A robot on a vertex at a step or, with a `source`, its move there."""

    robot: int
    step: int
    vertex: int
    source: int | None = None

    def __str__(self) -> str:
        if self.source is None:
            return f"on({self.robot},{self.vertex},{self.step})"
        return f"go({self.robot},{self.source},{self.vertex},{self.step})"


@dataclass(frozen=True)
class Violation:
    step: int | None  # the first that cannot be kept; None if the plan lacks something instead
    events: tuple[Event, ...] = ()  # these cannot all happen
    has_history: bool = False  # earlier steps are to blame as well


def with_added_constraints(problem: Problem) -> Problem:
    """A constraint that search has not been taught holds as a rule does, by its encoding."""
    taught, added = {*program.SWITCHES, "max_total_steps"}, []
    for name in (field.name for field in fields(problem.constraints) if field.name not in taught):
        if (value := getattr(problem.constraints, name)) is not None and value is not False:
            text = f"{program.encoding(name)}enforce({name}). setting({name},{int(value)}).\n"
            added.append(RuleFile(f"{name}.lp", text))
    return replace(problem, rules=(*problem.rules, *added)) if added else problem


def obeys_rules(problem: Problem, walks: Sequence[Walk], deadline: Deadline) -> bool:
    """Whether the rules have an answer on exactly these walks."""
    if not problem.rules:
        return True
    with Session(deadline) as clingo:
        return Judge(problem, clingo).accepts(walks)


class Judge:
    """Only `accepts` is exact. The other answers guide a repair, which is then judged again."""

    def __init__(self, problem: Problem, clingo: Session) -> None:
        self._clingo, agents = clingo, list(enumerate(problem.agents))
        text = "".join(rule.program for rule in problem.rules)
        self._has_rules = bool(problem.rules)
        self._reads_moves = bool(re.search(r"\b(move|go|enters)\(", text))
        parts = [
            *program.rules_program(problem).values(),
            program.facts("agent", [(r,) for r, _ in agents]),
            program.facts("origin", [(r, agent.start) for r, agent in agents]),
            program.facts("destination", [(r, a.goal) for r, a in agents if a.goal is not None]),
            "#show.",
        ]
        self._rules = "\n".join(parts)
        self._walks: Sequence[Walk] = ()  # of the last violation

    def accepts(self, walks: Sequence[Walk]) -> bool:
        if not self._has_rules:
            return True
        walks = [trimmed(walk) for walk in walks]
        given = [f"{event}." for event in self._events(walks, 0, _makespan(walks))]
        self._ground(_costs(walks), *given)
        return bool(self._clingo.solve().satisfiable)

    def first_violation(self, walks: Sequence[Walk]) -> Violation:
        """For walks that are not accepted."""
        self._walks = walks = [trimmed(walk) for walk in walks]
        self._ground(self._optional_plan())
        if not self._possible([]):
            return Violation(None)
        kept, step = -1, _makespan(walks)
        while step - kept > 1:
            middle = (kept + step) // 2
            kept, step = (middle, step) if self._possible([f"upto({middle})"]) else (kept, middle)
        first = max(step - RECENT_STEPS, 0)
        recent = {str(event): event for event in self._events(walks, first, step)}
        history = [f"upto({first - 1})"] if first else []
        core = self._clingo.shrink([*history, *recent], CONFLICTS)
        events = sorted((recent[name] for name in core if name in recent), key=lambda e: e.step)
        return Violation(step, tuple(events), len(events) < len(core))

    def forbidden(self, given: Sequence[Event], candidates: Sequence[Event]) -> list[Event]:
        """The candidates that cannot happen if the given events do."""
        last = max(event.step for event in candidates)
        self._ground(
            self._optional_plan(),
            f"least(0,{last}).",
            *(f"{event}." for event in given),
            *(f"{_maybe(number, event)}" for number, event in enumerate(candidates)),
            "{ on(R,V,T) } :- maybe(_,R,V,T). { go(R,U,V,T) } :- maybe(_,R,U,V,T).",
            "tried(N) :- maybe(N,R,V,T), on(R,V,T). tried(N) :- maybe(N,R,U,V,T), go(R,U,V,T).",
            "#heuristic tried(N) : maybe(N,_,_,_). [1,true]",
            "#heuristic tried(N) : maybe(N,_,_,_,_). [1,true]",
            f"#show never(N) : N = 0..{len(candidates) - 1}, not tried(N).",
            options=("--enum-mode=cautious", "--heuristic=Domain"),
        )
        answer = self._clingo.solve(optimise=True, conflicts=CONFLICTS)
        return [candidates[n] for n in sorted(int(n) for (n,) in atoms(answer.model, "never"))]

    def enablers(self, given: Event | None, costs: dict[int, Ints]) -> list[Event]:
        """The cheapest places to have been at for an event to be allowed, or the plan complete.

        `costs` has a cost for each vertex, for each robot that may go; negative where it cannot.
        """
        steps = 1 if given is None else min(ENABLING_STEPS, given.step)
        rows = [(r, v, c) for r, own in costs.items() for v, c in enumerate(own.tolist()) if c >= 0]
        self._ground(
            self._optional_plan(),
            "" if given is None else f"{given}.",
            program.facts("price", rows),
            f"{{ call(R,V,0..{steps - 1}) }} :- price(R,V,_). on(R,V,T) :- call(R,V,T).",
            "#minimize { C+1,R,V,T : call(R,V,T), price(R,V,C) }. #show call/3.",
        )
        model = self._clingo.solve(optimise=True, conflicts=CONFLICTS).model
        calls = [Event(int(r), int(t), int(v)) for r, v, t in atoms(model, "call")]
        return sorted(calls, key=lambda call: (call.step, call.robot, call.vertex))

    def around(self, walks: Sequence[Walk], free: Sequence[int], first: int, last: int) -> str:
        """The rules and the rest of the plan, for a repair of these robots in these steps.

        Later steps are optional, as the repair may shift them.
        """
        parts = [self._rules]
        for event in self._events(walks, 0, max(_makespan(walks), last)):
            if event.step > last:
                parts.append(f"{{ {event} }}.")
            elif event.step <= first or event.robot not in free:
                parts.append(f"{event}.")
        for robot, walk in enumerate(walks):
            ends_anew = robot in free and len(walk) - 1 <= last
            parts.append(f"least({robot},{min(len(walk) - 1, first if ends_anew else len(walk))}).")
        return "\n".join(parts)

    def _events(self, walks: Sequence[Walk], first: int, last: int) -> Iterable[Event]:
        for robot, walk in enumerate(walks):
            padded = walk + walk[-1:] * (last + 1 - len(walk))
            for step in range(first, last + 1):
                yield Event(robot, step, padded[step])
                if step and self._reads_moves:
                    yield Event(robot, step, padded[step], padded[step - 1])

    def _optional_plan(self) -> str:
        walks, parts = self._walks, [program.encoding("blame"), _costs(self._walks)]
        for robot, walk in enumerate(walks):
            walk = walk + walk[-1:] * (_makespan(walks) + 1 - len(walk))
            parts.append(program.facts("planned", [(robot, v, t) for t, v in enumerate(walk)]))
            if self._reads_moves:
                moves = enumerate(pairwise(walk), 1)
                parts.append(program.facts("planned", [(robot, *move, t) for t, move in moves]))
        return "\n".join(parts)

    def _ground(self, *parts: str, options: Sequence[str] = ()) -> None:
        self._clingo.ground("\n".join([self._rules, program.encoding("walks"), *parts]), options)

    def _possible(self, assume: Sequence[str]) -> bool:
        return self._clingo.solve(assume, conflicts=CONFLICTS).satisfiable is not False


def _makespan(walks: Sequence[Walk]) -> int:
    return max(map(len, walks)) - 1


def _costs(walks: Sequence[Walk]) -> str:
    return program.facts("least", [(robot, len(walk) - 1) for robot, walk in enumerate(walks)])


def _maybe(number: int, event: Event) -> str:
    source = "" if event.source is None else f"{event.source},"
    return f"maybe({number},{event.robot},{source}{event.vertex},{event.step})."
