"""What `describe` finds."""

import pytest

import bilevel_pyomo as bp

from ..support.cases import ALL, LINEAR


def test_describe_counts_and_chooses():
    description = bp.describe(LINEAR["mixed_follower"].model())
    assert (description.leader.integer, description.follower.continuous) == (1, 1)
    assert (description.follower.constraints, description.linking_variables) == (2, 1)
    assert description.auto == "cuts"
    assert "lower.y is integer" in str(description)
    assert bp.describe(LINEAR["mixed_follower"].model(), "highs").auto == "value_function"


@pytest.mark.parametrize("name", ["toll", "strategic_bid"])
def test_describe_reports_the_substitution(name):
    assert "made linear through strong duality" in str(bp.describe(ALL[name].model(), "highs"))
