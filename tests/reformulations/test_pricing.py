"""Tolls on 0-1 flows, against an LP for each way to give every trip a path."""

import pytest

import bilevel_pyomo as bp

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
