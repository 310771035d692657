"""Solvers that come through Pyomo: limits, Ctrl-C, options and the user's own objects."""

import os
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.backends import Ending, Request
from bilevel_pyomo.backends.registry import backends_for
from bilevel_pyomo.core.clock import Clock

from ..support.assertions import assert_answer
from ..support.cases import LINEAR, NONLINEAR
from ..support.curved import lasting_products
from ..support.outside import needs
from .test_backends import program

FAMILIES = [pytest.param(name, marks=needs(name)) for name in ("gurobi", "cplex", "xpress")]


def market_split():
    """Small enough for a free licence, and far too hard to finish."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    rows, sides = np.hstack([weights, np.eye(7), -np.eye(7)]), weights.sum(axis=1) // 2
    both = program([0] * 60 + [1] * 14, rows, sides, upper=[1] * 60 + [1e4] * 14, integer=True)
    return both.but(row_lower=both.row_upper)


def solvers(family):
    old = pyo.SolverFactory(f"{family}_direct"), pyo.SolverFactory(f"{family}_persistent")
    return [f"pyomo:{family}", *old]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_time_limit_arrives_and_the_point_is_kept(family):
    hard = market_split()
    for solver in solvers(family):
        outcome = backends_for(solver)[0].session().solve(hard, Request(Clock(0.5)))
        assert outcome.ending is Ending.STOPPED and outcome.bound <= 1
        assert len(hard.broken_rows(hard.rounded(outcome.point))) == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_ctrl_c_is_heard(family):
    backend, clock = backends_for(f"pyomo:{family}")[0], Clock(20)
    # The solver may hold the interpreter lock, so the signal comes from outside.
    sender = f"import os, time; time.sleep(1); os.kill({os.getpid()}, 2)"
    with clock.catching_ctrl_c(), subprocess.Popen([sys.executable, "-c", sender]):
        outcome = backend.session().solve(market_split(), Request(clock))
    assert (outcome.ending, clock.status) == (Ending.STOPPED, "interrupted")
    assert clock.remaining > 0


@pytest.mark.parametrize("family", FAMILIES)
def test_each_interface_solves_bilevel_models(family):
    for solver in solvers(family):
        for case in (LINEAR["moore_bard"], LINEAR["large_dual"], NONLINEAR["toll"]):
            model = case.model()
            assert_answer(model, bp.solve(model, backend=solver, threads=2, seed=3), case.answer)


@needs("gurobi")
def test_gurobi_gets_the_products_that_stay():
    result = bp.solve(lasting_products(), backend="pyomo:gurobi")
    assert (result.status, result.backend) == ("optimal", "pyomo:gurobi")
    assert result.objective == pytest.approx(21, rel=1e-5)


def test_a_configured_object_is_used_and_left_as_it_was():
    solver = pyo.SolverFactory("highs")
    solver.options["mip_rel_gap"] = 0.5
    assert bp.solve(LINEAR["moore_bard"].model(), backend=solver).objective == -22
    assert dict(solver.options) == {"mip_rel_gap": 0.5}


@pytest.mark.parametrize(
    ("backend", "good", "voiding"),
    [
        ("auto", {"lp/pricing": "s"}, {"limits/gap": 0.1}),
        ("highs", {"simplex_strategy": 4}, {"mip_rel_gap": 0.1}),
        ("pyomo:highs", {"simplex_strategy": 4}, {"mip_rel_gap": 0.1}),
        pytest.param("pyomo:gurobi", {"MIPFocus": 2}, {"mipgap": 0.1}, marks=needs("gurobi")),
        pytest.param("pyomo:cplex", {"emphasis_mip": 2}, {"timelimit": 1}, marks=needs("cplex")),
        pytest.param("pyomo:xpress", {"cutstrategy": 0}, {"maxnode": 1}, marks=needs("xpress")),
    ],
)
def test_solver_options_are_checked(backend, good, voiding):
    model = LINEAR["moore_bard"].model()
    assert bp.solve(model, backend=backend, solver_options=good).objective == -22
    with pytest.raises(bp.OptionError, match="void the proof"):
        bp.solve(model, backend=backend, solver_options=voiding)
    with pytest.raises(bp.OptionError, match="no_such_thing"):
        bp.solve(model, backend=backend, solver_options={"no_such_thing": 1})


@needs("cplex")
def test_an_object_with_a_cutoff_is_refused():
    solver = pyo.SolverFactory("cplex_direct", options={"mip_tolerances_uppercutoff": -30})
    with pytest.raises(bp.OptionError, match=r"uppercutoff.*void the proof"):
        bp.solve(LINEAR["moore_bard"].model(), backend=solver)


def test_a_wrapped_solver_is_known_by_its_family():
    result = bp.solve(LINEAR["moore_bard"].model(), backend=pyo.SolverFactory("appsi_highs"))
    assert (result.status, result.objective, result.backend) == ("optimal", -22, "pyomo:highs")
