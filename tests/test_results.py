"""Verification, description, and what is returned when a solve does not run its course."""

import json
import math
import os
import signal
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.algorithms.run import Run
from bilevel_pyomo.algorithms.solve import Solve
from bilevel_pyomo.cli.main import main
from bilevel_pyomo.core import clock, coordinates
from bilevel_pyomo.core.clock import Clock

from .cases import BINARY, LINEAR, Level, build, integer, real
from .enumeration import optimum, to_model
from .random_specs import interdiction_spec, random_spec

ROUTES = [
    (random_spec, "packing", "cuts", "scip"),
    (random_spec, "mixed", "value_function", "highs"),
    (random_spec, "integer", "value_function", "scip"),
    (random_spec, "mixed_leader", "kkt", "highs"),
    (random_spec, "mixed_leader", "kkt", "scip"),
    (interdiction_spec, "knapsack", "interdiction", "scip"),
    (interdiction_spec, "equality", "interdiction", "scip"),
    (interdiction_spec, "multiple_rows", "interdiction", "highs"),
]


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


def test_describe_counts_and_chooses():
    description = bp.describe(LINEAR["mixed_follower"].model())
    assert (description.leader.integer, description.follower.continuous) == (1, 1)
    assert (description.follower.constraints, description.linking_variables) == (2, 1)
    assert description.auto == "cuts"
    assert "lower.y is integer" in str(description)
    assert bp.describe(LINEAR["mixed_follower"].model(), "highs").auto == "value_function"


@pytest.mark.parametrize(("make", "family", "method", "backend"), ROUTES)
def test_a_stop_at_any_moment_keeps_a_valid_point_and_bound(
    make, family, method, backend, monkeypatch
):
    """The clock is made to run out at its n-th reading."""
    readings = {"left": 0}

    def should_stop(_):
        readings["left"] -= 1
        return readings["left"] < 0

    monkeypatch.setattr(Clock, "should_stop", should_stop)
    stops = 0
    for seed in range(3):
        spec = make(family, seed)
        best = math.inf if optimum(spec) is None else optimum(spec)
        for allowed in (0, 2, 5, 9, 14, 22, 35, 60):
            readings["left"] = allowed
            model = to_model(spec)
            result = bp.solve(model, method, backend)
            readings["left"] = math.inf
            stops += result.status == "time_limit"
            assert result.status in ("time_limit", "infeasible" if best == math.inf else "optimal")
            assert result.bound <= best + 1e-6
            if result.objective is not None:
                assert result.objective >= best - 1e-6
                assert bp.verify(model)
    assert stops >= 3


@pytest.mark.parametrize("method", ["cuts", "value_function"])
def test_ctrl_c_returns_the_incumbent_and_restores_the_handler(method, monkeypatch):
    offer, handler = Run.offer, signal.getsignal(signal.SIGINT)

    def offer_then_interrupt(run, point):
        offer(run, point)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Run, "offer", offer_then_interrupt)
    model = LINEAR["moore_bard_off_vertex"].model()
    result = (
        bp.solve(model, method, direction_cuts=False)
        if method == "cuts"
        else bp.solve(model, method)
    )
    assert result.status == "interrupted"
    assert result.bound <= -32 <= result.objective
    assert bp.verify(model)
    assert signal.getsignal(signal.SIGINT) is handler
    monkeypatch.undo()
    assert bp.solve(model).objective == -32


@pytest.mark.parametrize(("make", "family", "method", "backend"), ROUTES)
def test_an_exception_in_a_callback_reaches_the_user(make, family, method, backend, monkeypatch):
    def fail(*_):
        raise ZeroDivisionError("from inside")

    monkeypatch.setattr(Run, "try_point", fail)
    with pytest.raises(ZeroDivisionError, match="from inside"):
        bp.solve(to_model(make(family, 1)), method, backend)


def test_a_point_that_fails_verification_is_not_returned(monkeypatch):
    """An oracle that agrees with whatever it is shown makes the high point look feasible."""
    from bilevel_pyomo.algorithms.oracle import Oracle

    respond = Oracle.respond

    def agree(oracle, point):
        return replace(respond(oracle, point), point=point, value=float(point[1]))

    monkeypatch.setattr(Oracle, "respond", agree)
    result = bp.solve(LINEAR["moore_bard"].model(), method="value_function")
    assert result.status == "feasible"
    assert result.statistics["rejected_points"] > 0
    assert result.objective >= -22


def test_a_loose_gap_is_honoured_and_reported():
    result = bp.solve(LINEAR["moore_bard"].model(), method="value_function", gap=1.0)
    assert result.status == "optimal"
    assert 0 < result.gap == abs(result.objective - result.bound) / abs(result.objective) <= 1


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


def test_a_solve_is_silent_unless_asked_and_repeats_identically(capfd):
    first, second = (bp.solve(to_model(random_spec("packing", 3))) for _ in range(2))
    assert replace(first, seconds=0) == replace(second, seconds=0)
    assert capfd.readouterr() == ("", "")
    bp.solve(LINEAR["moore_bard"].model(), tee=True)
    output, errors = capfd.readouterr()
    assert output == ""
    assert "incumbent -22" in errors
    assert np.isfinite(first.seconds)


def test_what_python_prints_during_a_search_is_not_muted(capfd, monkeypatch):
    offer = Run.offer

    def offer_aloud(run, point):
        os.write(2, b"heard")
        offer(run, point)

    monkeypatch.setattr(Run, "offer", offer_aloud)
    bp.solve(LINEAR["moore_bard"].model(), "cuts")
    assert "heard" in capfd.readouterr().err
    os.write(2, b"afterwards")
    assert capfd.readouterr().err == "afterwards"


def test_the_time_limit_covers_reading_the_model(tmp_path, capfd, monkeypatch):
    model = build(Level("max x + y", x=BINARY), Level("min y", "y >= x", y=BINARY))
    bp.write(model, tmp_path / "pair.mps")
    monkeypatch.setattr("bilevel_pyomo.core.clock.GRACE_SECONDS", 0.0)
    monkeypatch.setattr(Solve, "__call__", lambda *_: pytest.fail("the model was read to its end"))
    result = bp.solve(model, time_limit=0)
    assert (result.status, result.objective, result.bound) == ("time_limit", None, math.inf)
    assert bp.explain(model, time_limit=0).cause == "unknown"
    assert bp.frontier(model, model.upper.x, time_limit=0).status == "time_limit"
    assert main(["solve", str(tmp_path / "pair.mps"), "--time-limit", "0", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["status"] == "time_limit"
    monkeypatch.undo()
    assert bp.solve(model).objective == 2


@pytest.mark.parametrize(("make", "family", "method", "backend"), ROUTES[::3])
def test_a_stop_while_a_program_is_built_keeps_a_valid_bound(
    make, family, method, backend, monkeypatch
):
    """The clock is made to run out at the n-th checkpoint."""
    spec, pacing, stops = make(family, 1), clock._PACING, 0

    def count_down():
        nonlocal left
        left -= 1
        if left < 0 and pacing.get() is not None:
            pacing.get().interrupted = True
        return pacing.get()

    monkeypatch.setattr(clock, "_PACING", Mock(set=pacing.set, reset=pacing.reset, get=count_down))
    for allowed in range(28, 80, 4):
        left = allowed
        result = bp.solve(to_model(spec), method, backend)
        stops += result.status == "interrupted"
        assert result.bound - 1e-6 <= optimum(spec) <= (result.objective or math.inf) + 1e-6
    assert stops >= 2
