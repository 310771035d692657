"""A single-level program together with the way back to its bilevel problem."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from .arrays import Indices
from .builder import Builder
from .problem import BilevelProblem, Units
from .views import Shown, html_table


class BigM(NamedTuple):
    """One bound that the reformulation relies on, in the user's units.

    `source` names the user's constraint or variable, and `role` the bounded quantity.
    """

    source: str
    role: str
    value: float
    origin: Literal["proved", "assumed"]
    reason: str

    def __str__(self) -> str:
        return f"{self.role}[{self.source}] <= {self.value:.10g}: {self.origin} ({self.reason})"

    def _repr_html_(self) -> str:
        return html_table([self], self._fields)


@dataclass(frozen=True, kw_only=True, repr=False)
class Report(Shown):
    """What a reformulation is worth.

    An *exact* one has the bilevel optimum as its optimal value. A *relaxation* bounds it. A
    *restriction* rests on an assumed M, and may have lost the optimum. `objective` and `values`
    are the best verified point, if building the reformulation met one.
    """

    method: str
    kind: Literal["exact", "relaxation", "restriction"]
    big_m: tuple[BigM, ...] = ()
    notes: tuple[str, ...] = ()
    objective: float | None = None
    values: dict[str, float] = field(default_factory=dict, repr=False)

    @property
    def exact(self) -> bool:
        return self.kind == "exact"

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(str(bound) for bound in self.big_m if bound.origin == "assumed")

    def _brief(self) -> dict[str, Any]:
        return {"method": self.method, "kind": self.kind, "big_m": len(self.big_m)}

    def summary(self) -> list[str]:
        lines = [f"{self.method} reformulation: {self.kind}", *self.notes]
        if self.objective is not None:
            lines.append(f"best verified objective: {self.objective:.10g}")
        if self.big_m:
            assumed = sum(bound.origin == "assumed" for bound in self.big_m)
            lines.append(f"big-M values: {len(self.big_m) - assumed} proved, {assumed} assumed")
        return lines

    def __str__(self) -> str:
        return "\n".join([*self.summary(), *(f"  {bound}" for bound in self.big_m)])


@dataclass(frozen=True)
class Reformulation:
    """A single-level program, with the way back to its problem.

    The builder's first columns and rows are these `columns` and `rows` of the problem.
    """

    problem: BilevelProblem
    builder: Builder
    report: Report
    columns: Indices
    rows: Indices
    units: Units
    has_all_duals: bool = True

    @staticmethod
    def extending(problem: BilevelProblem, builder: Builder, report: Report) -> "Reformulation":
        """A reformulation that keeps all of the high-point program."""
        columns, rows = np.arange(problem.high_point.width), np.arange(len(problem.row_names))
        return Reformulation(problem, builder, report, columns, rows, problem.units)


def high_point(problem: BilevelProblem) -> Reformulation:
    """All rows and integrality, without follower optimality: a relaxation of any problem."""
    report = Report(method="high_point", kind="relaxation")
    return Reformulation.extending(problem, Builder(problem.high_point), report)
