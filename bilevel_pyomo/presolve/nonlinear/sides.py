"""The sides of a part's rows and bounds, each of which has a multiplier."""

import math
from dataclasses import dataclass
from functools import cached_property

from ...core.nonlinear.calculus import Gradient, gradient
from ...core.nonlinear.formula import Column, Formula
from ...core.nonlinear.intervals import Box
from ...core.nonlinear.program import Row
from ...core.problem import BilevelProblem
from .curvature import is_affine_in
from .levels import Part


@dataclass(frozen=True, eq=False)
class Side:
    """`formula <= 0`, or `= 0`. It stems from the problem's `row`, or from a bound of `column`.

    `kind` is "lower", "upper" or "equal".
    """

    formula: Formula
    kind: str
    row: int
    column: int
    own: frozenset[int]

    @property
    def is_equality(self) -> bool:
        return self.kind == "equal"

    @cached_property
    def is_curved(self) -> bool:
        return not is_affine_in(self.formula, self.own)

    @cached_property
    def gradient(self) -> Gradient:
        return gradient(self.formula, self.own)

    def dual_unit(self, problem: BilevelProblem, part: Part) -> float:
        """What one unit of the multiplier adds to the source's dual, with Pyomo's sign."""
        unit = part.unit * problem.followers[part.owner].units.factor
        if self.row >= 0 and problem.row_factors is not None:
            unit *= problem.row_factors[self.row]
        return unit if self.kind == "lower" else -unit


def sides_of(part: Part, bounds: Box) -> list[Side]:
    """The sides of the part's rows, and then those of the bounds on its continuous columns."""
    sides, own = [], part.continuous
    limits = [(j, Row(Column(j), bounds[0][j], bounds[1][j])) for j in sorted(own)]
    for column, row in [(-1, row) for row in part.rows] + limits:
        ends = (
            {"equal": row.upper}
            if row.lower == row.upper
            else {"lower": row.lower, "upper": row.upper}
        )
        for kind, end in ends.items():
            if math.isfinite(end):
                formula = (row.formula - end) * (-1.0 if kind == "lower" else 1.0)
                sides.append(Side(formula, kind, row.source, column, own))
    return sides
