"""What is returned when a solve does not run its course."""

import json
import math
import os
import signal
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.cli.main import main
from bilevel_pyomo.core import clock
from bilevel_pyomo.core.clock import Clock
from bilevel_pyomo.methods.run import Run

from ..support.cases import BINARY, LINEAR, Level, build
from ..support.enumeration import optimum, to_model
from ..support.random_specs import interdiction_spec, random_spec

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
    from bilevel_pyomo.follower.oracle import Oracle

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


def test_a_solve_is_silent_unless_asked_and_repeats_identically(capfd):
    first, second = (bp.solve(to_model(random_spec("packing", 3))) for _ in range(2))
    assert replace(first, seconds=0) == replace(second, seconds=0)
    assert capfd.readouterr() == ("", "")
    bp.solve(LINEAR["moore_bard"].model(), tee=True)
    output, errors = capfd.readouterr()
    assert output == ""
    assert "objective  -22" in errors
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
    monkeypatch.setattr(
        "bilevel_pyomo.solving.steps.verifier_for",
        lambda *_: pytest.fail("the model was read to its end"),
    )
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
