"""Seeded random models, after the families of DeNegre (2011) and Xu (2012).

The theses leave some ranges open. Those follow the public instances of each family.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..modeling.levels import LowerLevel, UpperLevel
from .knapsack import assignment_interdiction, knapsack_interdiction


def random_integer(
    columns: int = 20, rows: int = 20, follower_columns: int = 10, seed: int = 0
) -> Any:
    """DeNegre's pure integer family: costs in [-50, 50], and packing rows, all the follower's."""
    rng = np.random.default_rng(seed)
    model, variables = _levels(
        columns - follower_columns, 1500, [True] * follower_columns, 1500, rng
    )
    matrix = rng.integers(1, 51, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    _add_rows(model.lower, matrix, matrix.sum(axis=1) * rng.uniform(0.8, 2.5, rows), variables)
    return model


def random_mixed(size: int = 10, seed: int = 0) -> Any:
    """Xu's family: `size` variables a level, half of the follower's integer, and coupling rows."""
    rng = np.random.default_rng(seed)
    model, variables = _levels(size, 10, (rng.random(size) < 0.5).tolist(), None, rng)
    rows = max(1, 2 * size // 5)
    for block, least in ((model.upper, 30), (model.lower, 10)):
        matrix = rng.integers(0, 11, (rows, 2 * size))
        # No column may be empty, or the follower would be unbounded.
        matrix[0] = np.maximum(matrix[0], 1)
        _add_rows(block, matrix, rng.integers(least, least + 101, rows), variables)
    return model


def random_knapsack_interdiction(items: int = 20, seed: int = 0) -> Any:
    """DeNegre's uncorrelated family, with half of the total weight and cost to spend."""
    profits, weights, costs = np.random.default_rng(seed).integers(1, 1001, (3, items)).tolist()
    return knapsack_interdiction(profits, weights, sum(weights) // 2, costs, sum(costs) // 2)


def random_assignment_interdiction(size: int = 5, seed: int = 0) -> Any:
    """An assignment interdiction model with costs from 1 to 20, and a budget of `4 * size`."""
    assignment, interdiction = np.random.default_rng(seed).integers(1, 21, (2, size, size))
    return assignment_interdiction(assignment.tolist(), interdiction.tolist(), 4 * size)


def random_integer_interdiction(
    columns: int = 10, rows: int = 10, budget: int = 3, seed: int = 0
) -> Any:
    """DeNegre's interdiction of a random integer program, with unit costs."""
    rng, items = np.random.default_rng(seed), range(columns)
    model = pyo.ConcreteModel()
    model.upper, model.lower = UpperLevel(), LowerLevel()
    model.upper.x = x = pyo.Var(items, domain=pyo.Binary)
    model.lower.y = y = pyo.Var(items, domain=pyo.Integers, bounds=(0, 5))
    model.upper.budget = pyo.Constraint(expr=sum(x.values()) <= budget)
    model.lower.is_free = pyo.Constraint(items, rule=lambda _, j: y[j] <= 5 * (1 - x[j]))
    _add_rows(
        model.lower,
        rng.integers(-50, 51, (rows, columns)),
        rng.integers(50, 301, rows),
        list(y.values()),
    )
    model.lower.cost = pyo.Objective(expr=_random_cost(list(y.values()), rng))
    model.upper.cost = pyo.Objective(expr=model.lower.cost.expr, sense=pyo.maximize)
    return model


def _levels(
    leaders: int,
    most: int,
    is_integer: list[bool],
    follower_most: int | None,
    rng: np.random.Generator,
) -> tuple[Any, list[Any]]:
    model = pyo.ConcreteModel()
    model.upper, model.lower = UpperLevel(), LowerLevel()
    model.upper.x = pyo.Var(range(leaders), domain=pyo.Integers, bounds=(0, most))
    model.lower.y = pyo.Var(
        range(len(is_integer)),
        domain=lambda _, j: pyo.Integers if is_integer[j] else pyo.Reals,
        bounds=(0, follower_most),
    )
    variables = [*model.upper.x.values(), *model.lower.y.values()]
    model.upper.cost = pyo.Objective(expr=_random_cost(variables, rng))
    model.lower.cost = pyo.Objective(expr=_random_cost(variables[leaders:], rng))
    return model, variables


def _random_cost(variables: list[Any], rng: np.random.Generator) -> Any:
    return sum(int(rng.integers(-50, 51)) * variable for variable in variables)


def _add_rows(block: Any, matrix: Any, sides: Any, variables: list[Any]) -> None:
    block.rows = pyo.ConstraintList()
    for row, side in zip(matrix.tolist(), sides.tolist(), strict=True):
        block.rows.add(
            sum(a * variable for a, variable in zip(row, variables, strict=True)) <= int(side)
        )
