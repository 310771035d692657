"""A Pyomo model that follows a program while only its bounds, sides and costs change."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ...core.program import Program
from ..pyomo_model import add_constraints, add_sos1, add_variables, linear, optional_ends
from ..reuse import changed_intervals, same_structure


class Changes(NamedTuple):
    """What a solver that does not look for changes itself must be told."""

    variables: list[Any]
    constraints: list[Any]
    has_new_cost: bool


class Mirror:
    def __init__(self, program: Program) -> None:
        self.program, self.model = program, pyo.ConcreteModel()
        columns, rows = np.arange(program.width), np.arange(program.matrix.shape[0])
        self._variables = add_variables(self.model, "v", columns.tolist(), program, columns)
        for column in np.flatnonzero(program.integer).tolist():
            # A binary's bounds could not be widened later.
            self._variables[column].domain = pyo.Integers
        # With products written out, a solver can see their convexity.
        self._terms = list(self._variables)
        for result, first, second in program.products.tolist():
            self._terms[result] = self._terms[first] * self._terms[second]
        self._rows = add_constraints(self.model, "rows", rows.tolist(), program, rows, self._terms)
        if len(program.pairs):
            pairs = program.pairs
            add_sos1(self.model, "pairs", range(len(pairs)), pairs, self._variables)
        self.model.cost = pyo.Objective(expr=self._cost())

    def can_become(self, new: Program) -> bool:
        old = self.program
        return same_structure(old, new) and np.array_equal(_kinds(old), _kinds(new))

    def update(self, new: Program) -> Changes:
        old, self.program = self.program, new
        changes = Changes([], [], old.cost is not new.cost)
        for j, *ends in changed_intervals((old.lower, old.upper), (new.lower, new.upper), np.inf):
            self._variables[j].bounds = optional_ends(np.array(ends))
            changes.variables.append(self._variables[j])
        sides = (old.row_lower, old.row_upper), (new.row_lower, new.row_upper)
        for i, *ends in changed_intervals(*sides, np.inf):
            row, (lower, upper) = self._rows[i], optional_ends(np.array(ends))
            row.set_value(row.body == upper if lower == upper else (lower, row.body, upper))
            changes.constraints.append(row)
        if changes.has_new_cost:
            self.model.cost.set_value(self._cost())
        return changes

    def clear_values(self) -> None:
        for variable in self._variables:
            variable.set_value(None)

    def point(self) -> Floats:
        # A variable that is in no row and has no cost may be left without a value.
        values = np.nan_to_num(np.array([each.value for each in self._variables], dtype=float))
        return self.program.with_products(np.clip(values, self.program.lower, self.program.upper))

    def _cost(self) -> Any:
        costly = np.flatnonzero(self.program.cost).tolist() or [0]
        return linear(costly, self.program.cost[costly].tolist(), self._terms)


def _kinds(program: Program) -> Any:
    lower, upper = program.row_lower, program.row_upper
    return np.array([np.isfinite(lower), np.isfinite(upper), lower == upper])
