"""Build Pyomo components from arrays."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..backends.pyomo_model import add_constraints, add_variables, linear
from ..core.arrays import Floats
from ..core.problem import BilevelProblem, Units
from .levels import LowerLevel, UpperLevel


def bilevel_model(problem: BilevelProblem, name: str) -> Any:
    """The model of a problem with one follower. Components are indexed by the problem's names."""
    (follower,) = problem.followers
    program = problem.high_point
    model = pyo.ConcreteModel(name=name)
    model.upper, model.lower = (
        UpperLevel(),
        LowerLevel(tie_break="pessimistic" if follower.is_pessimistic else "optimistic"),
    )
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
    inner_cost = problem.follower_cost.copy()
    inner_cost[follower.other_columns] += follower.other_cost
    leader_rows = np.flatnonzero(~problem.is_follower_row)
    for block, rows, cost, units in (
        (model.upper, leader_rows, program.cost, problem.units),
        (model.lower, follower.rows, inner_cost, follower.units),
    ):
        block.cost = objective(cost, units, variables)
        keys = [problem.row_names[row] for row in rows]
        add_constraints(block, "rows", keys, program, rows, variables)
    return model


def objective(cost: Floats, units: Units, variables: list[Any]) -> Any:
    """The Pyomo objective for a minimised cost, in the user's sense and units."""
    columns = np.flatnonzero(cost)
    terms = linear(columns.tolist(), (units.factor * cost[columns]).tolist(), variables)
    sense = pyo.maximize if units.maximises else pyo.minimize
    return pyo.Objective(
        expr=terms + units.constant if len(columns) else units.constant, sense=sense
    )
