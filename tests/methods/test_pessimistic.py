"""Followers that break ties against the leader."""

import pytest

import bilevel_pyomo as bp

from ..support.cases import Level, build, integer, real


def test_a_pessimistic_follower_needs_integer_linking_variables():
    follower = Level(
        "max y + z", "y + z <= 1", "z <= 1 - x", tie_break="pessimistic", y=real(), z=real()
    )
    with pytest.raises(bp.NotApplicableError, match=r"(?s)pessimistic.*upper\.x is continuous"):
        bp.solve(build(Level("min 2*x - 3*y", x=real(0, 1)), follower))


def test_a_pessimistic_follower_tames_an_unbounded_tie():
    follower = Level("min y - z", "y - z >= x", tie_break="pessimistic", y=integer(), z=integer())
    assert bp.solve(build(Level("max y + z", x=integer(0, 3)), follower)).objective == 3
