"""What a solve returns."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any


class Status(StrEnum):
    OPTIMAL = "optimal"
    """A verified point, and a bound within the gap that rests on no assumption."""
    FEASIBLE = "feasible"
    """Finished with a verified point and no such proof."""
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    UNKNOWN = "unknown"
    """Finished with neither a point nor a proof."""


def relative_gap(objective: float | None, bound: float) -> float | None:
    return None if objective is None else abs(objective - bound) / max(1.0, abs(objective))


@dataclass(frozen=True)
class Result:
    """The outcome of a solve, in the user's own senses and with constants included.

    Without a point, `objective` and `gap` are None and the dictionaries by name are empty.
    `duals` holds the constraints of continuous followers.
    `bound` is infinite when nothing is proved, and for an infeasible or unbounded problem.
    """

    status: Status
    objective: float | None
    bound: float
    gap: float | None
    method: str
    backend: str
    seconds: float
    follower_objectives: dict[str, float]
    verified: bool
    assumptions: tuple[str, ...]
    statistics: dict[str, int]
    message: str
    values: dict[str, float] = field(repr=False)
    duals: dict[str, float] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON can hold them: an infinite bound or gap becomes None."""
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in ("bound", "gap"):
            if data[name] is not None and math.isinf(data[name]):
                data[name] = None
        return data | {"status": str(self.status), "assumptions": list(self.assumptions)}

    def __str__(self) -> str:
        lines: list[tuple[str, object]] = [("status", self.status)]
        if self.objective is not None:
            lines.append(("objective", f"{self.objective:.10g} (verified)"))
        if math.isfinite(self.bound):
            lines.append(("bound", f"{self.bound:.10g}"))
            if self.gap is not None:
                lines.append(("gap", f"{self.gap:.3g}"))
        for name, value in self.follower_objectives.items():
            lines.append(("follower", f"{name}: {value:.10g}"))
        lines += [("assumed", assumption) for assumption in self.assumptions]
        lines += [("note", self.message)] if self.message else []
        lines.append(("method", f"{self.method} on {self.backend}, {self.seconds:.2f} s"))
        return "\n".join(f"{label:<10} {text}" for label, text in lines)
