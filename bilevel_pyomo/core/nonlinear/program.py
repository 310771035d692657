"""A single-level program whose objective and rows are formulas."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .. import tolerances
from ..arrays import Floats
from ..program import Program
from .formula import Column, Formula, as_formula
from .intervals import Box, span

Label = tuple[str, str]
"""The role of a column or a row that was generated, and the name of what it was made for."""


class Row(NamedTuple):
    """`lower <= formula <= upper`. `source` is its number among the problem's rows, if any."""

    formula: Formula
    lower: float = -math.inf
    upper: float = math.inf
    source: int = -1
    label: Label = ("", "")

    def replacing(self, values: Mapping[int, Formula | float]) -> Row:
        return self._replace(formula=self.formula.replacing(values))

    @property
    def sides(self) -> list[Formula]:
        """For each side, the formula that is positive where it is violated."""
        ends = (-1.0, self.lower), (1.0, self.upper)
        return [(self.formula - end) * sign for sign, end in ends if math.isfinite(end)]

    def excess(self, point: Floats) -> float:
        """By how much the point misses the row. It is infinite outside the domain."""
        value = self.formula.at(point)
        return math.inf if math.isnan(value) else max(self.lower - value, value - self.upper)

    def is_broken(self, point: Floats, tolerance: float = tolerances.FEASIBILITY) -> bool:
        if (excess := self.excess(point)) <= tolerance:
            return False
        return not excess <= tolerance + tolerances.ROUNDOFF * self.formula.size_at(point)


@dataclass
class NonlinearProgram:
    """Minimise the `objective`. It grows in place, and `pairs` are as in `Program`."""

    lower: list[float]
    upper: list[float]
    integer: list[bool]
    objective: Formula = field(default_factory=lambda: as_formula(0.0))
    rows: list[Row] = field(default_factory=list)
    pairs: list[tuple[int, int]] = field(default_factory=list)
    labels: dict[int, Label] = field(default_factory=dict)

    @staticmethod
    def over(program: Program, objective: Formula, rows: Iterable[Row]) -> NonlinearProgram:
        """A program over the columns of a linear one."""
        columns = program.lower.tolist(), program.upper.tolist(), program.integer.tolist()
        return NonlinearProgram(*columns, objective, list(rows))

    @property
    def width(self) -> int:
        return len(self.lower)

    @property
    def box(self) -> Box:
        return self.lower, self.upper

    @property
    def formulas(self) -> list[Formula]:
        return [self.objective, *(row.formula for row in self.rows)]

    @property
    def used(self) -> list[int]:
        """The columns that stand in a formula or a pair."""
        return sorted(set().union(*(each.columns for each in self.formulas), *self.pairs))

    def copy(self) -> NonlinearProgram:
        lists = ("lower", "upper", "integer", "rows", "pairs", "labels")
        return replace(self, **{name: getattr(self, name).copy() for name in lists})

    def column(
        self,
        lower: float = 0.0,
        upper: float = math.inf,
        is_integer: bool = False,
        label: Label | None = None,
    ) -> Column:
        if label is not None:
            self.labels[self.width] = label
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(is_integer)
        return Column(self.width - 1)

    def binary(self) -> Column:
        return self.column(0.0, 1.0, True)

    def require(
        self, formula: Formula, lower: float, upper: float, label: Label = ("", "")
    ) -> None:
        self.rows.append(Row(formula, lower, upper, label=label))

    def require_if(self, switch: Column, formula: Formula, spare: float = 0.0) -> None:
        """Require `formula <= 0` while the binary is 1. A pair, unlike an M, cannot leak.

        The formula may later grow by what is `spare`.
        """
        if (most := span(formula, self.box)[1] + spare) > 0:
            excess = self.column(
                0.0, 1.001 * most + 1.0 if most < tolerances.SAFE_BIG_M else math.inf
            )
            self.require(formula - excess, -math.inf, 0.0)
            self.pairs.append((excess.index, switch.index))

    def fixing(self, values: Mapping[int, float]) -> NonlinearProgram:
        """The program in which these columns have these values, and stand in no formula."""
        fixed = self.copy()
        for column, value in values.items():
            fixed.lower[column] = fixed.upper[column] = value
        fixed.objective = self.objective.replacing(values)
        fixed.rows = [row.replacing(values) for row in self.rows]
        return fixed

    def rounded(self, point: Floats) -> Floats:
        """The point inside its bounds, with whole integer columns and with any that it lacks."""
        point = np.append(point[: self.width], np.zeros(max(self.width - len(point), 0)))
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper) + 0.0
