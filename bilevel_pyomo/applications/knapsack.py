"""Knapsack and assignment interdiction, and the marketing game of DeNegre (2011)."""

import itertools
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from ..core.errors import ModelError
from ..modeling.levels import LowerLevel, UpperLevel

Numbers = Sequence[float]


def knapsack_interdiction(
    profits: Numbers, weights: Numbers, capacity: float, costs: Numbers, budget: float
) -> Any:
    """Block items, `upper.interdict`, so that the best packing, `lower.take`, earns least."""
    model = _packing(profits, weights, capacity, costs, budget)
    model.upper.profit = pyo.Objective(expr=model.lower.profit.expr)
    return model


def marketing_game(
    leader_profits: Numbers,
    follower_profits: Numbers,
    leader_costs: Numbers,
    follower_costs: Numbers,
    leader_budget: float,
    follower_budget: float,
) -> Any:
    """Build a game for markets.

    The leader shuts a rival out of markets, to lose least to the markets that it then enters.
    Market j is worth `follower_profits[j]` to the rival, and takes `leader_profits[j]` from the
    leader.
    """
    _check_lengths(leader_profits=leader_profits, follower_profits=follower_profits)
    model = _packing(follower_profits, follower_costs, follower_budget, leader_costs, leader_budget)
    model.upper.loss = pyo.Objective(expr=_total(leader_profits, model.lower.take))
    return model


def assignment_interdiction(
    assignment_costs: Sequence[Numbers], interdiction_costs: Sequence[Numbers], budget: float
) -> Any:
    """Forbid pairs so that the cheapest assignment costs most. One must remain possible."""
    size = len(assignment_costs)
    if {len(interdiction_costs), *map(len, assignment_costs), *map(len, interdiction_costs)} != {
        size
    }:
        raise ModelError("assignment_costs and interdiction_costs must be square, and of one size.")
    pairs = list(itertools.product(range(size), repeat=2))
    model = _blockable(pairs, [interdiction_costs[i][j] for i, j in pairs], budget)
    lower = model.lower
    lower.each_agent = pyo.Constraint(range(size), rule=lambda _, i: sum(lower.take[i, :]) == 1)
    lower.each_task = pyo.Constraint(range(size), rule=lambda _, j: sum(lower.take[:, j]) == 1)
    lower.cost = pyo.Objective(expr=_total([assignment_costs[i][j] for i, j in pairs], lower.take))
    model.upper.cost = pyo.Objective(expr=lower.cost.expr, sense=pyo.maximize)
    return model


def _packing(
    profits: Numbers, weights: Numbers, capacity: float, costs: Numbers, budget: float
) -> Any:
    _check_lengths(profits=profits, weights=weights, costs=costs)
    model = _blockable(range(len(profits)), costs, budget)
    model.lower.capacity = pyo.Constraint(expr=(None, _total(weights, model.lower.take), capacity))
    model.lower.profit = pyo.Objective(expr=_total(profits, model.lower.take), sense=pyo.maximize)
    return model


def _blockable(items: Sequence[Any], costs: Numbers, budget: float) -> Any:
    model = pyo.ConcreteModel()
    model.upper, model.lower = UpperLevel(), LowerLevel()
    model.upper.interdict = interdict = pyo.Var(items, domain=pyo.Binary)
    model.lower.take = take = pyo.Var(items, domain=pyo.Binary)
    model.upper.spent = pyo.Expression(expr=_total(costs, interdict))
    model.upper.budget = pyo.Constraint(expr=model.upper.spent <= budget)
    model.lower.is_free = pyo.Constraint(
        items, rule=lambda _, *item: take[item] <= 1 - interdict[item]
    )
    return model


def _total(numbers: Numbers, variables: Any) -> Any:
    return sum(
        float(number) * each for number, each in zip(numbers, variables.values(), strict=True)
    )


def _check_lengths(**lists: Numbers) -> None:
    lengths = {name: len(values) for name, values in lists.items()}
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        shown = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ModelError(f"Each list needs one number for each item, but {shown}.")
