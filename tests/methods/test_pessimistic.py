"""Followers that break ties against the leader."""

import pytest

import bilevel_pyomo as bp

from ..support.cases import Level, build, integer, real


def test_a_pessimistic_follower_takes_a_continuous_leader():
    follower = Level(
        "max y + z", "y + z <= 1", "z <= 1 - x", tie_break="pessimistic", y=real(), z=real()
    )
    result = bp.solve(build(Level("min 2*x - 3*y", x=real(0, 1)), follower))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


def test_a_pessimistic_follower_tames_an_unbounded_tie():
    follower = Level("min y - z", "y - z >= x", tie_break="pessimistic", y=integer(), z=integer())
    assert bp.solve(build(Level("max y + z", x=integer(0, 3)), follower)).objective == 3
