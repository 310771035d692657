"""Tolls on 0-1 flows, against an LP for each way to give every trip a path."""

import numpy as np
import pytest

import bilevel_pyomo as bp

from ..support.cases import Level, build, real
from ..support.outside import by_highs, by_scip, can_read
from ..support.tolls import Tolls


@pytest.mark.parametrize("first", range(0, 24, 8))
def test_the_compact_form_has_the_best_tolls(first, tmp_path):
    linear = 0
    for seed in range(first, first + 8):
        tolls, path = Tolls(seed), tmp_path / "tolls.lp"
        optimum = pytest.approx(tolls.optimum(), rel=2e-6, abs=1e-5)
        result = bp.solve(tolls.model(), time_limit=60)
        if tolls.optimum() == -float("inf"):
            assert result.status == "infeasible", seed
            continue
        assert (result.status, result.objective) == ("optimal", optimum), seed
        assert result.statistics["refutations"] == 0
        assert bp.write(tolls.model(), path, "strong_duality").exact
        linear += can_read(by_highs, path)
        assert (by_highs if can_read(by_highs, path) else by_scip)(path) == optimum, seed
    assert linear >= 3


def test_revenue_from_a_quadratic_follower_becomes_a_convex_objective():
    wishes = np.array([4.2, 9.5, 17.1])
    terms = (f"(p - {wish})*y{k} + 1.5*y{k}**2" for k, wish in enumerate(wishes))
    follower = Level("min " + " + ".join(terms), **{f"y{k}": real(0, 2.5) for k in range(3)})
    model = build(Level("max (p - 1)*(y0 + y1 + y2)", p=real(0, 30)), follower)
    assert any("made convex" in each for each in bp.describe(model).structure)
    prices = np.linspace(0, 30, 30_001)[:, None]
    revenues = ((prices - 1) * np.clip((wishes - prices) / 3, 0, 2.5)).sum(axis=1)
    assert bp.solve(model).objective == pytest.approx(revenues.max(), rel=1e-6)
