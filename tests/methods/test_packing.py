"""Followers that pack unbounded knapsacks, where dominance and the neighbourhood search act."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp


def packing(seed):
    """On odd seeds some columns have upper bounds, and so can replace no other."""
    rng = np.random.default_rng(seed)
    A, B, sides = rng.integers(0, 6, (2, 5)), rng.integers(2, 9, (2, 4)), rng.integers(9, 16, 2)
    own, theirs, profit = (rng.uniform(1, 9, size).round(2) for size in (5, 4, 4))
    most = np.where(rng.random(4) < seed % 2 / 2, 1, 99)
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(range(5), domain=pyo.Binary), bp.LowerLevel()
    m.f.y = pyo.Var(
        range(4), domain=pyo.Integers, bounds=lambda _, j: (0, 1 if most[j] == 1 else None)
    )
    x, y = np.array(list(m.x.values())), np.array(list(m.f.y.values()))
    m.f.rows = pyo.Constraint(range(2), rule=lambda _, i: A[i] @ x + B[i] @ y <= sides[i])
    m.f.profit = pyo.Objective(expr=profit @ y, sense=pyo.maximize)
    m.gain = pyo.Objective(expr=own @ x + theirs @ y, sense=pyo.maximize)
    responses, best = np.array(list(itertools.product(*map(range, np.minimum(most, 7) + 1)))), 0
    for decision in itertools.product((0, 1), repeat=5):
        fits = responses[(responses @ B.T <= sides - A @ decision).all(axis=1)]
        optimal = fits[fits @ profit >= (fits @ profit).max(initial=0) - 1e-9]
        best = max([best, *(own @ decision + optimal @ theirs)])
    return m, best


def test_dominated_columns_lose_no_optimum():
    fixed = 0
    for seed in range(30):
        model, best = packing(seed)
        result = bp.solve(model)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best)), seed
        fixed += result.statistics["follower_fixing"]
    assert fixed > 10


def test_the_neighbourhood_search_loses_no_optimum(monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.methods.local_search.interleaved._MANY_COLUMNS", 0)
    for seed in range(16):
        huge = 0 if seed % 4 == 0 else 99
        monkeypatch.setattr("bilevel_pyomo.methods.local_search.neighbourhoods._MANY_COLUMNS", huge)
        model, best = packing(seed)
        result = bp.solve(model, "cuts", follower_fixing=False)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best)), seed
        assert result.statistics["evaluated_decisions"] > 0
