"""One broken rule."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    rule: str
    detail: str
    robot: str | None = None
    step: int | None = None
    waypoint: int | None = None

    def __str__(self) -> str:
        parts = (("robot", self.robot), ("step", self.step), ("waypoint", self.waypoint))
        where = ", ".join(f"{word} {value}" for word, value in parts if value is not None)
        return f"{where}{': ' if where else ''}{self.rule}: {self.detail}"
