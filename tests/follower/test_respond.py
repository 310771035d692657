"""`bp.respond`: what the followers do at the leader's current values."""

import pytest

import bilevel_pyomo as bp

from ..support.cases import BINARY, Level, build, integer, real

TIE = "min y + z", "y + z >= x"
BOX = {"y": real(0, 9), "z": real(0, 9)}
MARKET = Level("min 20*y + 50*z", "y + z + x == 100", y=real(0, 70), z=real(0, 100))


def at(model, **values):
    for name, value in values.items():
        model.upper.component(name).value = value
    return model


@pytest.mark.parametrize(
    ("leader", "followers", "x", "objective"),
    [
        pytest.param("min z - y", [Level(*TIE, **BOX)], 4, -4, id="optimistic"),
        pytest.param(
            "min z - y", [Level(*TIE, tie_break="pessimistic", **BOX)], 4, 4, id="pessimistic"
        ),
        pytest.param("min (y - 1)**2 + z", [Level(*TIE, **BOX)], 4, 2.75, id="a curved leader"),
        pytest.param("min y*z - y", [Level(*TIE, **BOX)], 4, -4, id="a nonconvex leader"),
        pytest.param(
            "min z - y", [Level(*TIE, y=integer(0, 9), z=integer(0, 9))], 2.5, -3, id="integer"
        ),
        pytest.param("max y", [Level("min (y + z - x)**2", **BOX)], 4, 4, id="a flat valley"),
        pytest.param(
            "max x*y",
            [Level("min (0.1 + x)*y + 0.3*z", "y + z >= 5", **BOX)],
            0.2,
            1,
            id="a price at its tie",
        ),
        pytest.param("max y", [Level("max y", "x*y <= 6", y=real())], 4, 1.5, id="a set row"),
        pytest.param("max x*dual(1)", [MARKET], 30, 1500, id="the highest of the duals"),
        pytest.param("min x*dual(1)", [MARKET], 30, 600, id="the lowest of the duals"),
        pytest.param(
            "max y + z",
            [Level("max (x - y - z)*y", y=real()), Level("max (x - y - z)*z", z=real())],
            9,
            6,
            id="Cournot",
        ),
        pytest.param(
            "max y + z",
            [Level("min (y - z)**2", y=real(0, 5)), Level("min (z - y)**2", "z <= x", z=real())],
            3,
            6,
            id="the best of many equilibria",
        ),
    ],
)
@pytest.mark.parametrize("backend", ["scip", "highs"])
def test_each_class_is_answered(leader, followers, x, objective, backend):
    model = at(build(Level(leader, x=real(0, 60)), *followers), x=x)
    report = bp.respond(model, backend)
    assert (report.failures, report.objective) == ((), pytest.approx(objective))
    assert bp.verify(model).objective == pytest.approx(objective)
    assert (model.upper.x.value, model.upper.x.fixed) == (x, False)


def test_the_leaders_other_values_are_kept():
    model = build(
        Level("min w + y", x=real(0, 9), w=real(0, 9)), Level("min y", "y >= x", y=real())
    )
    assert bp.respond(at(model, x=2, w=7)).objective == 9
    assert model.lower.dual_of(model.lower.rows[1]).value == pytest.approx(-1, rel=1e-9)


def test_a_tie_is_broken_within_the_leaders_rows():
    model = at(build(Level("min z", "y <= 1", x=real(0, 9)), Level(*TIE, **BOX)), x=4)
    assert bp.respond(model).objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("tie_break", "row"), [("optimistic", "y + z <= 3"), ("pessimistic", "z <= 3")]
)
def test_a_response_that_breaks_the_leaders_row_is_loaded_and_reported(tie_break, row):
    model = build(Level("min y", row, x=real(0, 9)), Level(*TIE, tie_break=tie_break, **BOX))
    report = bp.respond(at(model, x=4))
    assert not report
    assert "upper.rows[1]" in report.failures[0]
    assert model.lower.y.value + model.lower.z.value == pytest.approx(4)


@pytest.mark.parametrize(
    ("followers", "failure"),
    [
        ([Level("min y", "y >= 9*x", y=real(0, 5))], "has no feasible response"),
        ([Level("max x*y", y=real())], "is unbounded"),
        (
            [Level("min y", "y >= z + x", y=real(0, 5)), Level("min z", "z >= y", z=real(0, 5))],
            "no equilibrium",
        ),
    ],
)
def test_without_an_optimum_nothing_is_loaded(followers, failure):
    model = at(build(Level("min y", x=BINARY), *followers), x=1)
    model.lower.y.value = 0.5
    assert failure in str(bp.respond(model))
    assert model.lower.y.value == 0.5


def test_a_missing_decision_is_named():
    with pytest.raises(bp.ModelError, match=r"upper\.x has no value"):
        bp.respond(build(Level("min y", x=BINARY), Level("min y", "y >= x", y=real())))
