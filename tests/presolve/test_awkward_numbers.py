"""Models in awkward units."""

import math

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.presolve import coordinates

from ..support.cases import BINARY, Level, build, integer, real


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize(
    ("leader", "follower", "answer"),
    [
        pytest.param(
            Level("max y", x=BINARY),
            Level("min 1.000001*y + z", "y + z >= x", y=BINARY, z=BINARY),
            0,
            id="nearly tied",
        ),
        pytest.param(
            Level("max y", x=real(0, 1)),
            Level("min 1.000001*y + z", "y + z >= x", y=real(), z=real()),
            0,
            id="nearly tied and continuous",
        ),
        pytest.param(
            Level("max y + x", x=BINARY),
            Level("min 1.000001*y + z + w", "y + z >= x", "w >= x/3", y=BINARY, z=BINARY, w=real()),
            1,
            id="nearly tied and mixed",
        ),
        pytest.param(
            Level("max z - 3*x", x=integer(0, 4)),
            Level("min 1000*y - z", "z <= 1e8*y + x", "z <= 5", y=BINARY, z=real()),
            0,
            id="a big-M of the user's",
        ),
        pytest.param(
            Level("min 2*y - 3*x", x=integer(0, 3)),
            Level("max y", "10000001*y <= 10000000*x + 2", y=integer(0, 9)),
            -5,
            id="large coefficients",
        ),
        pytest.param(
            Level("max y", x=real(0, 1)),
            Level("min y", "1000000*y >= x - 0.9999", y=BINARY),
            1,
            id="a big M beside a small excess",
        ),
        pytest.param(
            Level("min b - 3*a + 3000*y + 300*z + 0.003*t", a=integer(-1, 1), b=BINARY),
            Level(
                "min 1000*y",
                "4000*y - 400*z - 0.001*t == 4*b - 1",
                y=real(0, 0.003),
                z=real(0.01),
                t=real(1000, 1000),
            ),
            6,
            id="a tiny dual at its proved bound",
        ),
        pytest.param(
            Level("min a + 2*b - 6*y + z", a=integer(0, 4), b=real(0, 1e8)),
            Level(
                "max 4*y + 2*z",
                "5*a + b - 2*y + z <= -1",
                "3*a - b - 4*y - z <= 8",
                "5*a + 4*b + 2*y + 5*z <= 20",
                y=real(0, 1e9),
                z=real(0, 1e8),
            ),
            -60,
            id="huge bounds for none",
        ),
        pytest.param(
            Level(
                "min 25*a - 5*b - 2*w - 2*y + 7*z",
                "w <= 1e5*a",
                "3*y + z <= 7 + 1e5*b",
                a=BINARY,
                b=BINARY,
                w=real(0, 10),
            ),
            Level(
                "min y + 7*z",
                "5*y + 5*z + w >= 24",
                "y <= 1e5*b",
                "y + z + 5*w <= 1e5*(1 - a)",
                y=real(0, 50),
                z=real(0, 50),
            ),
            -14.6,
            id="a big M in a continuous follower",
        ),
        pytest.param(
            Level("min 5*x + 2*u + 4*v + 1e-6*w", "5*x - 6*u - 6*v <= 4", x=real(0, 5)),
            Level(
                "min 3*u + v + 1e-6*w",
                "u + v + w + x >= 1000004",
                u=real(0, 6),
                v=real(0, 6),
                w=real(0, 1e6),
            ),
            17,
            id="a large side",
        ),
        pytest.param(
            Level("min (y - 1e9) - 2*(x - 1e9)", x=real(1e9, 1e9 + 5)),
            Level("min y", "19*(y - 1e9) >= 40*(x - 1e9) - 7", y=real(1e9, 1e9 + 5)),
            -0.35,
            id="time stamps",
        ),
    ],
)
def test_awkward_numbers(leader, follower, answer, backend):
    result = bp.solve(build(leader, follower), backend=backend)
    assert (result.status, result.objective) == ("optimal", pytest.approx(answer, abs=1e-6))


def test_a_proved_bound_leaves_room_around_the_dual_that_attains_it(monkeypatch):
    """With the variables left in their awkward units, SCIP called this optimal at 9.21."""
    monkeypatch.setattr(coordinates, "_FINE", (-math.inf, math.inf))
    leader = Level(
        "min b - 200*y + 0.003*z - 20*u",
        "4*b - 4*a + 400*y - 0.001*z <= 6",
        a=integer(-1, 1),
        b=BINARY,
    )
    rows = "a + 400*y + 0.003*z - 10*u == 6", "0.004*z - a - 4*b - 100*y + 20*u <= 7"
    follower = Level(
        "min 30*u - 300*y - 0.003*z", *rows, y=real(-0.01), z=real(-1000), u=real(-0.1, 0.1)
    )
    assert bp.solve(build(leader, follower), "kkt", "scip").objective == pytest.approx(8)


def test_values_duals_and_a_start_stay_in_the_users_units():
    model = build(
        Level("min 1e-6*x - 3e6*y", x=real(0, 2e6)), Level("min 2e6*y", "1e6*y >= 1e-6*x", y=real())
    )
    model.upper.x.value = 1e6
    result = bp.solve(model)
    assert result.values == pytest.approx({"upper.x": 2e6, "lower.y": 2e-6})
    assert result.duals == pytest.approx({"lower.rows[1]": -2})
    assert next(objective for _, objective, _ in result.history if objective) == pytest.approx(-2)
