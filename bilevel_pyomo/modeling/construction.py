"""Build Pyomo components from arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ..core.arrays import Floats, Indices
from ..core.problem import BilevelProblem, Units
from ..core.program import Program
from .levels import LowerLevel, UpperLevel


def bilevel_model(problem: BilevelProblem, name: str) -> Any:
    """The model of a problem with one follower. Components are indexed by the problem's names."""
    (follower,) = problem.followers
    program = problem.high_point
    model = pyo.ConcreteModel(name=name)
    model.upper, model.lower = UpperLevel(), LowerLevel()
    variables: list[Any] = [None] * program.width
    leader_columns = np.flatnonzero(~problem.is_follower_column)
    for block, label, columns in (
        (model.upper, "x", leader_columns),
        (model.lower, "y", follower.columns),
    ):
        keys = [problem.column_names[column] for column in columns]
        added = add_variables(block, label, keys, program, columns)
        for column, variable in zip(columns, added, strict=True):
            variables[column] = variable
    leader_rows = np.flatnonzero(~problem.is_follower_row)
    for block, rows, cost, units in (
        (model.upper, leader_rows, program.cost, problem.units),
        (model.lower, follower.rows, problem.follower_cost, follower.units),
    ):
        block.cost = objective(cost, units, variables)
        keys = [problem.row_names[row] for row in rows]
        add_constraints(block, "rows", keys, program, rows, variables)
    return model


def add_variables(
    block: Any, name: str, keys: Sequence[Any], program: Program, columns: Indices
) -> list[Any]:
    component = pyo.Var(keys)
    block.add_component(name, component)
    variables = list(component.values())
    for variable, is_integer, lower, upper in zip(
        variables,
        program.integer[columns].tolist(),
        _optional(program.lower[columns]),
        _optional(program.upper[columns]),
        strict=True,
    ):
        if is_integer:
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        variable.bounds = lower, upper
    return variables


def add_constraints(
    block: Any,
    name: str,
    keys: Sequence[Any],
    program: Program,
    rows: Indices,
    variables: list[Any],
) -> None:
    component = pyo.Constraint(keys)
    block.add_component(name, component)
    matrix = program.matrix[rows]
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    sides = zip(_optional(program.row_lower[rows]), _optional(program.row_upper[rows]), strict=True)
    for row, (key, (lower, upper)) in enumerate(zip(keys, sides, strict=True)):
        if lower is None and upper is None:
            continue
        span = slice(starts[row], starts[row + 1])
        # Pyomo refuses a constraint without a variable.
        body = linear(columns[span] or [0], values[span] or [0.0], variables)
        component[key] = body == upper if lower == upper else (lower, body, upper)


def objective(cost: Floats, units: Units, variables: list[Any]) -> Any:
    columns = np.flatnonzero(cost)
    terms = linear(columns.tolist(), (units.factor * cost[columns]).tolist(), variables)
    sense = pyo.maximize if units.maximises else pyo.minimize
    return pyo.Objective(
        expr=terms + units.constant if len(columns) else units.constant, sense=sense
    )


def linear(columns: list[int], values: list[float], variables: list[Any]) -> Any:
    members = map(variables.__getitem__, columns)
    return LinearExpression(list(map(MonomialTermExpression, zip(values, members, strict=True))))


def _optional(bounds: Floats) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds.tolist()]
