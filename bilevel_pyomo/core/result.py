"""What a solve returns."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from types import SimpleNamespace
from typing import Any

from .views import Shown, html_table

_SHOWN, _NOISE = 5, 1e-9


class Status(StrEnum):
    """How a solve ended, as the user is told."""

    OPTIMAL = "optimal"
    """A verified point, and a bound within the gap that rests on no assumption."""
    FEASIBLE = "feasible"
    """Finished with a verified point and no such proof."""
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    UNKNOWN = "unknown"
    """Finished with neither a point nor a proof."""


STOPS = Status.TIME_LIMIT, Status.NODE_LIMIT, Status.INTERRUPTED
_IN_PYOMO = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.FEASIBLE: ("ok", "feasible"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.TIME_LIMIT: ("aborted", "maxTimeLimit"),
    Status.NODE_LIMIT: ("aborted", "maxEvaluations"),
    Status.INTERRUPTED: ("aborted", "userInterrupt"),
    Status.UNKNOWN: ("unknown", "unknown"),
}


def relative_gap(objective: float | None, bound: float) -> float | None:
    """The distance from objective to bound, over `max(1, abs(objective))`. None if no objective."""
    return None if objective is None else abs(objective - bound) / max(1.0, abs(objective))


@dataclass(frozen=True, repr=False)
class Result(Shown):
    """The outcome of a solve, in the user's own senses and with constants included.

    Without a point, `objective` and `gap` are None and the dictionaries by name are empty.
    `duals` holds the constraints of continuous followers. `history` lists (seconds, objective,
    bound) as they moved. `regret` is the most by which a follower's objective differs from its
    optimum.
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
    history: tuple[tuple[float, float | None, float | None], ...] = field(repr=False, compare=False)
    regret: float | None = field(default=None, repr=False)

    @property
    def solver(self) -> Any:
        """The status in Pyomo's terms, which is what `assert_optimal_termination` reads."""
        status, condition = _IN_PYOMO[self.status]
        return SimpleNamespace(status=status, termination_condition=condition)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON can hold them: an infinite bound or gap becomes None."""
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in ("bound", "gap"):
            if data[name] is not None and math.isinf(data[name]):
                data[name] = None
        return data | {"status": str(self.status), "assumptions": list(self.assumptions)}

    def __str__(self) -> str:
        return "\n".join(f"{label:<10} {text}" for label, text in self._lines())

    def _repr_html_(self) -> str:
        return html_table(self._lines())

    def _brief(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("status", "objective", "bound", "method")}

    def _lines(self) -> list[tuple[str, object]]:
        lines: list[tuple[str, object]] = [("status", self.status)]
        if self.objective is not None:
            lines.append(("objective", f"{self.objective:.10g} (verified)"))
        if math.isfinite(self.bound):
            lines.append(("bound", f"{self.bound:.10g}"))
            if self.gap is not None:
                lines.append(("gap", f"{self.gap:.3g}"))
        followers = [f"{name}: {value:.10g}" for name, value in self.follower_objectives.items()]
        for label, texts in (("follower", followers), ("assumed", self.assumptions)):
            lines += [(label, text) for text in texts[:_SHOWN]]
            lines += [(label, f"and {len(texts) - _SHOWN} more")] * (len(texts) > _SHOWN)
        lines += [("regret", f"{self.regret:.3g}")] if self.regret and self.regret > _NOISE else []
        lines += [("note", self.message)] if self.message else []
        lines.append(("method", f"{self.method} on {self.backend}, {self.seconds:.2f} s"))
        return lines
