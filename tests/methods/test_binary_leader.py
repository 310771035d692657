"""The methods for a binary leader, against SciPy's solver at every decision."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.outside import by_highs, by_scip, can_read
from ..support.switched import PLANTS, Game

WAYS = [("auto", "scip"), ("enumeration", "scip"), ("enumeration", "highs")]
WAYS += [("strong_duality", "scip"), ("strong_duality", "highs")]


def assert_optimum(result, optimum, label):
    if math.isinf(optimum):
        assert result.status == ("infeasible" if optimum > 0 else "unbounded"), label
    else:
        assert result.status == "optimal", (label, result.message)
        assert result.objective == pytest.approx(optimum, rel=2e-6, abs=1e-5), label
    assert result.statistics["refutations"] == 0, label


@pytest.mark.parametrize("name", PLANTS)
def test_each_method_finds_the_optimum_of_enumeration(name):
    solved = 0
    for seed in range(5):
        game = Game(name, seed)
        optimum = game.optimum()
        for method, backend in WAYS:
            try:
                result = bp.solve(game.model(), method, backend, time_limit=60)
            except bp.NotApplicableError:
                assert method != "auto"
                continue
            assert_optimum(result, optimum, (seed, method, backend))
            solved += method != "auto"
    assert solved >= 4


@pytest.mark.parametrize("name", ["customers", "closed_roads", "delays"])
def test_a_tree_for_each_part_finds_it_too(name, monkeypatch):
    monkeypatch.setattr("bilevel_pyomo.methods.enumeration.decisions._SHALLOW", 0)
    monkeypatch.setattr(
        "bilevel_pyomo.methods.enumeration.decisions.Decisions.size", lambda *_: 1e9
    )
    trees = 0
    for seed in range(15, 26):
        game = Game(name, seed)
        result = bp.solve(game.model(), "enumeration")
        assert_optimum(result, game.optimum(), seed)
        trees += "tree_nodes" in result.statistics
    assert trees >= 3


@pytest.mark.parametrize("name", PLANTS)
def test_the_export_has_the_optimum_and_loads_back(name, tmp_path):
    checked = 0
    for seed in range(7, 12):
        game, path = Game(name, seed), tmp_path / ("game.lp" if seed % 2 else "game.mps")
        optimum = game.optimum()
        if optimum == -math.inf or not bp.describe(game.model()).methods["enumeration"].applies:
            continue
        assert bp.write(game.model(), path, "strong_duality").exact
        value = (by_highs if can_read(by_highs, path) else by_scip)(path)
        if optimum == math.inf:
            assert value is None, seed
            continue
        assert value == pytest.approx(optimum, rel=1e-5, abs=1e-4), seed
        report = bp.load_solution(game.model(), f"{path}.sol")
        assert report.objective == pytest.approx(optimum, rel=1e-5, abs=1e-4), seed
        checked += 1
    assert checked


def test_rows_without_a_proved_m_are_indicators_unless_one_is_given(tmp_path):
    game = Game("grid", 0)
    for suffix, word in ((".lp", "= 1 ->"), (".mps", "INDICATORS")):
        path = tmp_path / f"grid{suffix}"
        report = bp.write(game.model(), path, "strong_duality")
        assert word in path.read_text()
        assert (report.exact, report.assumptions) == (True, ())
        report = bp.write(game.model(), path, "strong_duality", big_m=2e4 * game.unit)
        assert not report.exact
        assert report.assumptions
        assert by_highs(path) == pytest.approx(game.optimum())
    result = bp.solve(game.model(), "strong_duality", big_m=2e4 * game.unit)
    assert (result.status, result.objective) == ("feasible", pytest.approx(game.optimum()))


def plants_to_open():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(2), domain=pyo.Binary)
    m.lower = bp.LowerLevel()
    m.lower.y = y = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.lower.demand = pyo.Constraint(expr=y[0] + y[1] + y[2] >= 100)
    m.lower.size = pyo.Constraint(range(2), rule=lambda _, k: y[k] <= (70, 50)[k] * m.open[k])
    m.lower.cost = pyo.Objective(expr=10 * y[0] + 14.5 * y[1] + 90 * y[2])
    m.cost = pyo.Objective(expr=800 * m.open[0] + 650 * m.open[1] + m.lower.cost.expr)
    return m


def test_a_shared_objective_needs_no_multiplier_and_still_gives_duals():
    m = plants_to_open()
    pyo.TransformationFactory("bilevel.strong_duality").apply_to(m)
    assert sum(1 for _ in m.component_data_objects(pyo.Var)) == 5
    with pytest.raises(bp.ModelError, match="no response yet"):
        bp.reformulation(m).dual(m.lower.demand)
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(800 + 650 + 700 + 14.5 * 30)
    assert pyo.value(bp.reformulation(m).dual(m.lower.demand)) == pytest.approx(14.5)
    assert pyo.value(bp.reformulation(m).dual(m.lower.y[2])) == pytest.approx(90 - 14.5)
    assert pyo.value(bp.reformulation(m).slack(m.lower.size[1])) == pytest.approx(20)


def test_describe_names_what_was_found():
    found = " | ".join(bp.describe(plants_to_open()).structure)
    assert "2 leader binaries switch 2 follower constraints" in found
    assert "at most 4 decisions" in found
    assert "no optimality conditions are needed" in found
    found = " | ".join(bp.describe(Game("matching", 7).model()).structure)
    assert "totally unimodular" in found
    assert "4 parts" in " | ".join(bp.describe(Game("customers", 0).model()).structure)


def test_a_method_that_stalls_hands_its_point_and_bound_on(monkeypatch):
    def stall(run, _):
        run.answer(run.problem.high_point.rounded(np.zeros(run.problem.high_point.width)))
        run.raise_bound(run.solver().solve_linear(run.problem.high_point).value)
        run.share_left = 1.0
        while True:
            run.clock.check()

    monkeypatch.setattr("bilevel_pyomo.methods.enumeration.solve_by_enumeration", stall)
    monkeypatch.setattr("bilevel_pyomo.solving.stalls._LEAST_SECONDS", 0.0)
    monkeypatch.setattr("bilevel_pyomo.solving.stalls._EARLIEST", 0.005)
    game = Game("grid", 0)
    result = bp.solve(game.model(), time_limit=60)
    assert_optimum(result, game.optimum(), result.message)
    assert "enumeration stalled" in result.message
    assert result.method == "strong_duality"
    bounds = [bound for _, _, bound in result.history if bound is not None]
    assert bounds == sorted(bounds)
    assert len(bounds) > 2
    assert bp.solve(game.model(), "enumeration", time_limit=0.5).status == "time_limit"
