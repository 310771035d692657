"""Why a model is infeasible."""

import numpy as np
import pytest

import bilevel_pyomo as bp

from ..support.cases import BINARY, Level, build, integer, real

FILLER = "x + w <= 50", "w >= 1"


@pytest.mark.parametrize(
    ("leader_rows", "follower", "cause", "constraints", "variables"),
    [
        (
            ("x >= w + 4", "x <= 3"),
            Level("min y", y=real()),
            "leader",
            {"upper.rows[2]", "upper.rows[3]", "upper.rows[4]"},
            (),
        ),
        (
            (),
            Level("min y", "y <= 9", "y >= x + 3", y=real(0, 2)),
            "follower_infeasible",
            {"lower.rows[2]"},
            ("upper.x", "lower.y"),
        ),
        (
            (),
            Level("min z - y", "y >= x", y=real(), z=real()),
            "follower_unbounded",
            set(),
            ("lower.y",),
        ),
        (
            ("y <= 70", "y >= x + 1"),
            Level("min y", "y >= x", y=real()),
            "responses",
            {"upper.rows[4]"},
            (),
        ),
        (("y >= 1",), Level("min y", "y >= x", y=real()), "none", set(), ()),
    ],
)
def test_explain_tells_the_causes_apart(leader_rows, follower, cause, constraints, variables):
    model = build(Level("min x", *FILLER, *leader_rows, x=integer(0, 5), w=real(-np.inf)), follower)
    explanation = bp.explain(model)
    assert (explanation.cause, set(explanation.constraints), explanation.variables) == (
        cause,
        constraints,
        variables,
    )
    assert all(name in str(explanation) for name in constraints)
    if cause == "responses":
        assert explanation.example["lower.y"] == explanation.example["upper.x"]
        assert explanation.broken == ("constraint upper.rows[4] is violated by 1",)


@pytest.mark.parametrize(
    ("leader_row", "followers", "cause"),
    [
        ("dual(1) >= 5", [Level("min y", "y >= x", y=real(0, 5))], "responses"),
        ("x*w >= 20", [Level("min y", "y >= x", y=real(0, 5))], "leader"),
        ("x >= 0", [Level("min y", "x*y >= 20", y=real(0, 5))], "follower_infeasible"),
        (
            "x >= 0",
            [
                Level("min y", "y >= z + 1", y=real(0, 5)),
                Level("max z", "z <= y - 2 + x/4", z=real(0, 5)),
            ],
            "no_equilibrium",
        ),
        (
            "x >= 0",
            [Level("min z", "y >= z", tie_break="pessimistic", y=integer(), z=BINARY)],
            "ties",
        ),
    ],
)
def test_explain_with_duals_products_games_and_ties(leader_row, followers, cause):
    model = build(Level("min x + y", leader_row, x=integer(0, 2), w=integer(0, 2)), *followers)
    assert bp.solve(model).status == "infeasible"
    assert bp.explain(model).cause == cause
