"""The local search, alone and before an exact method, against the exact oracle."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.cases import BINARY, Level, build, real
from ..support.exact import FAMILIES, check, draw
from ..support.exact.model import LEADER


@pytest.mark.parametrize("family", FAMILIES)
def test_the_point_is_feasible_and_the_bound_is_valid(family):
    for seed in range(3):
        case = draw(family, seed)
        model, sign = case.to_pyomo(), case.model.goals[LEADER].sign
        result = bp.solve(model, "local_search")
        if not case.optima:
            assert result.objective is None
            continue
        costs = [float(sign * each.value) for each in case.optima]
        slack = 1e-5 * max(1.0, abs(costs[0]))
        assert sign * result.bound <= max(costs) + slack
        if result.objective is not None:
            assert sign * result.objective >= min(costs) - slack
            assert bp.verify(model)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_exact_method_that_starts_from_its_point_stays_right(family):
    outcome = check(family, 4, heuristic="local_search", time_limit=60)
    assert (outcome.verdict, outcome.detail) == ("right", "")


def test_swaps_find_the_best_pair_of_plants_to_close():
    random = np.random.default_rng(1)
    costs, sizes = random.uniform(10, 90, 12).round(2), random.uniform(20, 60, 12).round(1)
    total = " + ".join(f"{cost}*y{k}" for k, cost in enumerate(costs)) + " + 500*short"
    model = build(
        Level(
            f"max {total}",
            " + ".join(f"x{k}" for k in range(12)) + " <= 2",
            **{f"x{k}": BINARY for k in range(12)},
        ),
        Level(
            f"min {total}",
            " + ".join(f"y{k}" for k in range(12)) + " + short >= 300",
            *(f"y{k} <= {size}*(1 - x{k})" for k, size in enumerate(sizes)),
            short=real(),
            **{f"y{k}": real() for k in range(12)},
        ),
    )

    def dispatch(closed):
        order = [k for k in np.argsort(costs) if k not in closed]
        served = np.minimum(np.cumsum(sizes[order]), 300)
        return costs[order] @ np.diff(served, prepend=0) + 500 * (300 - served[-1])

    best = max(map(dispatch, itertools.combinations(range(12), 2)))
    assert bp.solve(model.clone(), "local_search").objective == pytest.approx(best)
    assert bp.solve(model, "local_search", effort="trivial").objective < best - 1


def test_prices_rise_to_what_each_customer_would_pay_elsewhere():
    rivals = np.random.default_rng(2).uniform(3, 9, 40).round(2)
    ours = " + ".join(f"p{k}*y{k}" for k in range(40))
    model = build(
        Level(f"max {ours}", **{f"p{k}": real(0, 20) for k in range(40)}),
        Level(
            f"min {ours} + " + " + ".join(f"{price}*z{k}" for k, price in enumerate(rivals)),
            *(f"y{k} + z{k} == 1" for k in range(40)),
            **{f"{name}{k}": real() for name in "yz" for k in range(40)},
        ),
    )
    assert bp.solve(model.clone(), "local_search").objective == pytest.approx(rivals.sum())
    result = bp.solve(model, time_limit=60)
    _, objective, bound = result.history[0]
    assert objective is not None
    assert bound is None
    assert pyo.value(model.upper.p0) == pytest.approx(rivals[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_tree_whose_nodes_are_answered_stays_right(family, monkeypatch):
    for name in ("_FIRST_NODE", "_FIRST_SWAPS"):
        monkeypatch.setattr(f"bilevel_pyomo.methods.local_search.beside.{name}", 0)
    outcome = check(family, 5, time_limit=60)
    assert (outcome.verdict, outcome.detail) == ("right", "")


def test_a_price_on_an_integer_follower_is_searched_over_its_magnitudes():
    follower = Level("max 7.3*y + 4*z - p*y", "2*y + 3*z <= 4", y=BINARY, z=BINARY)
    result = bp.solve(build(Level("max p*y", p=real(0, 1000)), follower), "local_search")
    assert result.objective == pytest.approx(3.3, rel=1e-2)
    assert result.objective <= 3.3 + 1e-6
