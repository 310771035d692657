"""Products, duals, quadratic followers and several followers."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import bilevel_pyomo as bp

from ..support.cases import ALL, BINARY, Level, build, integer, real
from ..support.enumeration import Spec, optimum


def random_products(seed, follower_kind, in_rows):
    """A model whose coefficients are affine in an integer x, and its optimum over all x."""
    rng = np.random.default_rng(seed)
    base, slope = (
        rng.integers(-4, 5, (5, 2)),
        rng.integers(-2, 3, (5, 2)) * (rng.random((5, 2)) < 0.6),
    )
    slope[3:] *= in_rows
    sides, price = rng.integers(0, 9, 3), rng.integers(-3, 4)

    def text(line):
        return " + ".join(
            f"({a} + {b}*x)*{y}" for a, b, y in zip(base[line], slope[line], "yz", strict=True)
        )

    rows = [f"{text(line)} + 0.5*x <= {sides[line - 2]}" for line in (2, 3, 4)]
    model = build(
        Level(f"min {price}*x + {text(0)}", rows[0], x=integer(-2, 3)),
        Level(f"min {text(1)}", *rows[1:], y=follower_kind(-1, 3), z=follower_kind(0, 2)),
    )
    values = []
    for x in range(-2, 4):
        at_x = np.column_stack([[price, 0, 0.5, 0.5, 0.5], base + slope * x])
        is_integer = np.array([True, *[follower_kind is integer] * 2])
        box = (
            np.array([x, -1.0, 0]),
            np.array([x, 3.0, 2]),
            is_integer,
            np.array([False, True, True]),
        )
        spec = Spec(
            *box,
            at_x[2:],
            np.full(3, -np.inf),
            sides,
            np.array([False, True, True]),
            at_x[0],
            at_x[1],
        )
        values.append(optimum(spec))
    return model, min((value for value in values if value is not None), default=None)


@pytest.mark.parametrize(
    ("kind", "method", "backend"),
    [
        (integer, "cuts", "scip"),
        (integer, "auto", "highs"),
        (real, "kkt", "scip"),
        (real, "auto", "highs"),
        (real, "cuts", "scip"),
    ],
)
def test_the_leader_sets_coefficients(kind, method, backend):
    for seed in range(10):
        model, expected = random_products(seed, kind, in_rows=seed % 2)
        result = bp.solve(model, method, backend, time_limit=30)
        assert result.status == ("infeasible" if expected is None else "optimal"), seed
        assert result.objective == pytest.approx(expected, abs=1e-5), seed


def test_a_leader_row_does_not_bound_a_product_inside_the_follower():
    leader = Level("max x", "y <= 2", x=BINARY)
    follower = Level("max (2*x - 1)*y", "y <= 7", y=integer())
    assert bp.solve(build(leader, follower)).objective == 0


def test_a_product_that_cannot_be_linearised_is_named():
    with pytest.raises(bp.NotApplicableError, match=r"upper\.x\*lower\.y"):
        follower = Level("min x*y", "2*y + 3*z >= 2", y=BINARY, z=BINARY)
        bp.solve(build(Level("min y", x=real(-1, 1)), follower), "cuts")


ROWS = {
    "lower": "y + 2*z >= 3 + x",
    "upper": "-y - 2*z <= -3 - x",
    "reversed": "3 + x <= y + 2*z",
    "equal": "y + 2*z == 3 + x",
    "equal reversed": "3 + x == y + 2*z",
    "range low": "ranged(3, y + 2*z - x, 9)",
    "range high": "ranged(-9, x - y - 2*z, -3)",
}


@pytest.mark.parametrize("objective", ["min 3*y + 4*z", "max -3*y - 4*z"])
@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_duals_have_the_sign_of_pyomos_suffix(row, objective):
    follower = Level(objective, row, y=real(), z=real())
    alone = build(Level("min x", x=real(1, 1)), follower)
    alone.upper.x.fix(1)
    alone.upper.cost.deactivate()
    alone.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(alone)
    expected = alone.dual[alone.lower.rows[1]]
    assert abs(expected) == 2

    used = build(Level("min x + dual(1)", x=real(1, 2)), follower)
    assert bp.solve(used).objective == pytest.approx(1 + expected)
    unused = build(Level("min x", x=real(1, 2)), follower)
    assert bp.solve(unused).duals == {"lower.rows[1]": pytest.approx(expected)}
    assert unused.lower.dual_of(unused.lower.rows)[1].value == pytest.approx(expected)


def test_the_leader_chooses_among_optimal_duals_and_verify_checks_them():
    follower = Level("min 2*y + 5*z", "y + z >= 4", "z <= 9", y=real(0, 4), z=real())
    for sense, expected in (("min", 2), ("max", 5)):
        model = build(Level(f"{sense} x + dual(1) + 0*dual(2) - dual(2)", x=real(0, 0)), follower)
        assert bp.solve(model).objective == pytest.approx(expected)
    first, second = (model.lower.dual_of(row) for row in model.lower.rows.values())
    for values, failure in (
        ((-1, 0), "wrong sign"),
        ((6, 0), "stationary"),
        ((3, -1), "slack constraint"),
    ):
        first.value, second.value = values
        assert failure in str(bp.verify(model))
        assert (first.value, second.value) == values
    first.value, second.value = 3, 0
    assert bp.verify(model.clone())


def test_a_dual_needs_an_active_row_of_a_continuous_follower():
    with pytest.raises(bp.NotApplicableError, match="integer variables"):
        bp.solve(build(Level("min dual(1) + x", x=BINARY), Level("min y", "y >= x", y=integer())))
    model = ALL["strategic_bid"].model()
    with pytest.raises(bp.ModelError, match="takes a constraint of lower"):
        model.lower.dual_of(model.upper.rows)
    model.lower.rows[1].deactivate()
    with pytest.raises(bp.NotApplicableError, match="not an active constraint"):
        bp.solve(model)


def test_a_product_without_a_substitute_is_solved_globally():
    """Only one of the two tolled flows earns anything, so no identity fits."""
    follower = Level(
        "min (1 + t)*y + (2 + t)*z + 9*w",
        "y + z + w == 10",
        "y <= 8 - t",
        y=real(),
        z=real(0, 3),
        w=real(),
    )
    model = build(Level("max t*y", t=real(0, 8)), follower)
    result = bp.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(16, abs=1e-5))
    with pytest.raises(bp.NotApplicableError, match="global solver"):
        bp.solve(model, backend="highs")


def test_a_quadratic_follower_against_its_closed_form():
    for seed in range(5):
        a, b, c, e = np.random.default_rng(seed).integers(1, 5, 4).tolist()
        model = build(
            Level(f"min (x - {a})**2 + (y - {b})**2 - z", x=real(0, 5)),
            Level(f"min (y - {c}*x)**2 + {e}*y + (z - y)**2", y=real(0, 6), z=real(-9, 9)),
        )

        def cost(x, a=a, b=b, c=c, e=e):
            y = np.clip(c * x - e / 2, 0, 6)
            return (x - a) ** 2 + (y - b) ** 2 - y

        knots = np.clip([0, e / 2 / c, (6 + e / 2) / c, 5], 0, 5)
        pieces = [
            minimize_scalar(cost, bounds=ends, options={"xatol": 1e-9}).fun
            for ends in itertools.pairwise(knots)
        ]
        result = bp.solve(model)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(min(pieces), abs=1e-5),
        )
    model.lower.z.value += 0.1
    assert "not optimal" in str(bp.verify(model))


@pytest.mark.parametrize(
    ("follower", "message"),
    [
        (Level("min y**2 - z**2", y=real(), z=real(0, 1)), r"not convex.*lower\.z\*\*2"),
        (Level("max y**2 + x*y", y=real(0, 1)), r"not concave.*lower\.y\*\*2"),
        (
            Level("min 1e6*w**2 + y**2 + 3*y*z + z**2", y=real(), z=real(), w=real()),
            r"lower\.y\*lower\.z",
        ),
        (Level("min y", "y*y >= x", y=real()), r"lower\.rows\[1\] is nonlinear"),
        (Level("min (y - x)**2", y=integer()), "integer variables and the quadratic term"),
    ],
)
def test_a_follower_that_no_file_holds_is_named(follower, message, tmp_path):
    with pytest.raises(bp.NotApplicableError, match=message):
        bp.write(build(Level("min x + y", x=real(0, 1)), follower), tmp_path / "a.lp", "kkt")


def test_followers_that_share_a_row_play_a_nash_game_unless_integer():
    def model(kind):
        first = Level("max y", "y + z <= x", y=kind(0, 3))
        return build(
            Level("min x - 2*y + z", x=integer(0, 5)), first, Level("max z", "z <= 1", z=kind(0, 3))
        )

    assert bp.solve(model(real), backend="highs").objective == pytest.approx(-1)
    with pytest.raises(bp.NotApplicableError, match="depend on each other"):
        bp.solve(model(integer))


def test_independent_parts_are_solved_separately():
    names = [(f"y{k}", f"z{k}") for k in range(3)]
    variables = [dict.fromkeys(pair, integer(0, 4)) for pair in names]
    rows = [f"{k + 2}*{y} + 3*{z} <= 4 + x" for k, (y, z) in enumerate(names)]
    gains = [f"5*{y} + 6*{z}" for y, z in names]
    leader = Level("min x + y0 - z0 + 2*y1 - 3*z1 - y2 + z2", x=integer(0, 8))
    several = build(
        leader, *(Level(f"max {g}", r, **v) for g, r, v in zip(gains, rows, variables, strict=True))
    )
    merged = build(
        leader,
        Level("max " + " + ".join(gains), *rows, **variables[0], **variables[1], **variables[2]),
    )
    reference = bp.solve(merged.clone(), "watermelon")
    for result in (bp.solve(several), bp.solve(merged)):
        assert result.statistics["follower_parts"] == 3
        assert result.objective == reference.objective
