"""The judge of a point."""

import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.cases import ALL, BINARY, LINEAR, Level, build, integer, real


@pytest.mark.parametrize(
    ("x", "y", "failure"),
    [
        (2, 4, "follower lower is not optimal: its objective is 4 and it can reach 2"),
        (2, 1, r"constraint lower.rows[4] is violated by 1"),
        (2.5, 1, "upper.x = 2.5 is not an integer"),
        (-1, 0, "upper.x = -1 is outside [0, inf]"),
        (0, 2, "follower lower has no feasible response to these leader values"),
        (2, None, "lower.y has no value"),
    ],
)
def test_verify_says_what_fails(x, y, failure):
    model = LINEAR["moore_bard"].model()
    model.upper.x.set_value(x, skip_validation=True)
    model.lower.y.value = y
    report = bp.verify(model)
    assert not report
    assert failure in report.failures
    assert failure in str(report)


def test_verify_accepts_a_feasible_point_that_is_not_the_leaders_best():
    model = LINEAR["moore_bard"].model()
    model.upper.x.value, model.lower.y.value = 8, 1
    report = bp.verify(model)
    assert report
    assert (report.objective, report.follower_optima) == (-18, {"lower": 1})


def test_verify_reports_what_ties_can_cost():
    model = ALL["tie_optimistic"].model()
    model.extra = pyo.Constraint(expr=model.lower.z <= 0)
    bp.solve(model)
    report = bp.verify(model, worst_case=True)
    assert (report.objective, report.worst_objective, report.at_risk) == (-3, 0, ("extra",))
    spiteful = ALL["tie_pessimistic"].model()
    spiteful.upper.x.value, spiteful.lower.y.value, spiteful.lower.z.value = 0, 1, 0
    assert "pessimistic follower would make the objective 0" in str(bp.verify(spiteful))


def test_a_response_that_beats_the_optimum_fails():
    follower = Level("max y", "y + z <= 1.9999995", y=integer(0, 5), z=real(0, 1))
    model = build(Level("min x - y", x=BINARY), follower)
    model.upper.x.value, model.lower.y.value, model.lower.z.value = 0, 2, 0
    assert "beats its optimum" in str(bp.verify(model))
