"""Nonlinear, mixed-integer and pessimistic models of every class, against scans."""

import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.cases import Level, build, real
from ..support.curved import FAMILIES, infimum

MAY_LACK_AN_OPTIMUM = {"hostile_appliances", "commitment", "hostile_lp"}


def fault(family, seed):
    model, cost = FAMILIES[family](np.random.default_rng(seed))
    best, result = infimum(model, cost), bp.solve(model, time_limit=60)
    if best == math.inf:
        return None if result.status == "infeasible" else f"not infeasible: {result}"
    slack = 1e-5 * max(1.0, abs(best))
    is_near = result.status == "feasible" and family in MAY_LACK_AN_OPTIMUM
    checks = {
        "status": result.status == "optimal" or is_near,
        "bound": best - slack - 2e-4 * is_near <= result.bound <= best + slack,
        "value": result.verified and -slack <= result.objective - best <= slack + 2e-4 * is_near,
        "verify": bp.verify(model),
        "respond": result.verified and abs(bp.respond(model).objective - result.objective) <= slack,
        "refuted": result.statistics["refutations"] == 0,
    }
    failed = [name for name, holds in checks.items() if not holds]
    return f"{failed}, best {best}: {result}" if failed else None


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_a_scan(family, seed):
    assert fault(family, seed) is None


def test_a_follower_without_multipliers_keeps_its_optimum():
    """KKT holds only at x = 0, where the leader's cost is 1."""
    model = build(
        Level("min (x - 1)**2 + y**2", x=real(-3, 3)),
        Level("min x**2*y", "y**2 <= 0", y=real(-9, 9)),
    )
    result = bp.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    made = pyo.TransformationFactory("bilevel.kkt").apply_to(model)
    assert made.report.kind == "relaxation"


def test_a_response_is_judged_by_its_position():
    model, _ = FAMILIES["utilities"](np.random.default_rng(0))
    model.x.value = 9.0
    report = bp.respond(model)
    assert report
    assert report.regret < 1e-9
    model.f.y[0].value += 1e-3
    assert "f.y[0] =" in bp.verify(model).failures[0]


def test_a_local_minimum_is_no_response():
    model = build(
        Level("min y", x=real(1, 1)), Level("min y**4 - 2*y**2 - 0.01*x*y", y=real(-2, 2))
    )
    model.upper.x.value, model.lower.y.value = 1, min(np.roots([4, 0, -4, -0.01]))
    assert not bp.verify(model)
    assert bp.solve(model).objective == pytest.approx(max(np.roots([4, 0, -4, -0.01])))


def test_a_divisor_that_can_be_zero_is_named_and_costs_the_proof():
    def model(least):
        return build(Level("min y + 8/x", x=real(least, 9)), Level("min y", "2*y >= x", y=real()))

    result = bp.solve(model(0))
    assert (result.status, result.bound) == ("feasible", -math.inf)
    assert result.objective == pytest.approx(4)
    assert "a divisor can be zero (it holds upper.x)" in result.message
    assert bp.solve(model(0.1)).status == "optimal"


def test_a_pooled_response_outside_a_domain_rules_no_decision_out():
    """The response y = 3 to x = 4 has no cost at x = 1, which is the optimum."""
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(domain=pyo.Integers, bounds=(1, 4)), bp.LowerLevel()
    m.f.y = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    m.f.cost = pyo.Objective(expr=0.01 * pyo.sqrt(m.x - m.f.y) - m.f.y)
    m.cost = pyo.Objective(expr=10 * m.f.y - 2 * m.x)
    assert bp.solve(m).objective == pytest.approx(8)


def test_a_relaxation_without_a_bound_names_the_free_variable():
    model = build(
        Level("min x*y**2", x=real(None, None)), Level("min (y - 1)**4", y=real(None, None))
    )
    result = bp.solve(model, time_limit=60)
    assert (result.status, result.verified, result.bound) == ("feasible", True, -math.inf)
    assert "finite bounds on upper.x" in result.message


def test_followers_with_curved_costs_play_a_game():
    m = pyo.ConcreteModel()
    m.tax, m.firm = pyo.Var(bounds=(0, 9)), bp.LowerLevel(range(2))
    for each in m.firm.values():
        each.q = pyo.Var(bounds=(0, 9))
    sold = m.firm[0].q + m.firm[1].q
    for each in m.firm.values():
        each.cost = pyo.Objective(expr=each.q**3 - (12 - sold - m.tax) * each.q)
    m.revenue = pyo.Objective(expr=m.tax * sold, sense=pyo.maximize)
    sales = np.linspace(0.62, 1.5, 100_000)
    expected = (2 * sales * (12 - 3 * sales - 3 * sales**2)).max()
    assert bp.solve(m).objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("family", ["utilities", "ball", "shadow_price"])
def test_the_kkt_transformation_holds_at_the_optimum_alone(family):
    model, _ = FAMILIES[family](np.random.default_rng(1))
    best = bp.solve(model.clone()).objective
    single = pyo.TransformationFactory("bilevel.kkt").create_using(model)
    assert len(list(single.component_data_objects(pyo.Objective, active=True))) == 1
    pyo.SolverFactory("scip_direct").solve(single)
    assert pyo.value(single.cost) == pytest.approx(best, rel=1e-4)
    if family == "shadow_price":
        dual = bp.reformulation(single).dual(single.f.share)
        assert pyo.value(dual) == pytest.approx(single.f.dual_of(single.f.share).value)


def test_what_cannot_take_a_nonlinear_model_names_the_cause(tmp_path):
    model, _ = FAMILIES["utilities"](np.random.default_rng(0))
    for refused in (
        lambda: bp.write(model, tmp_path / "a.lp", "kkt"),
        lambda: bp.write(model, tmp_path / "a.mps"),
        lambda: bp.solve(model, "cuts"),
        lambda: bp.explain(model),
    ):
        with pytest.raises(bp.NotApplicableError, match=r"f\.gain is neither linear nor quadratic"):
            refused()
    with pytest.raises(bp.NotApplicableError, match="use backend 'scip'"):
        bp.solve(model, backend="highs")
    description = bp.describe(model)
    assert description.auto == "kkt"
    assert "the follower is convex once the leader has decided" in description.structure
    assert bp.solve(model, time_limit=0).status == "time_limit"
    assert bp.solve(model, "local_search").verified


def test_a_linear_model_imports_nothing_nonlinear():
    code = (
        "import runpy, sys; runpy.run_path('examples/moore_bard.py', run_name='__main__');"
        "print([m for m in sys.modules if m == 'casadi' or m.startswith('bilevel_pyomo') and"
        " ('nonlinear.' in m or 'components' in m)])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[]\n")


@pytest.mark.parametrize("utility", [lambda y: 9 * pyo.log(1 + y), lambda y: 9 * pyo.sqrt(y)])
def test_a_decision_at_which_the_follower_only_grows_is_infeasible(utility):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.f = bp.LowerLevel()
    m.f.y = pyo.Var(bounds=(0, None))
    m.f.o = pyo.Objective(expr=utility(m.f.y) - m.p * m.f.y, sense=pyo.maximize)
    m.o = pyo.Objective(expr=m.p)
    assert bp.solve(m).objective == pytest.approx(1)
    m.p.value, m.f.y.value = 0, 1e12
    assert not bp.verify(m)


def test_an_infimum_is_no_response():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5))
    m.free = pyo.Constraint(expr=m.x <= 0)
    m.f = bp.LowerLevel()
    m.f.y = pyo.Var(bounds=(0, None))
    m.f.o = pyo.Objective(expr=pyo.exp(-m.f.y) + m.x * m.f.y)
    m.o = pyo.Objective(expr=m.x)
    assert bp.solve(m).objective is None


@pytest.mark.parametrize(
    ("tie_break", "optimum"), [("optimistic", -20 * 3000**0.5 - 900), ("pessimistic", 170)]
)
def test_two_wells_of_equal_depth(tie_break, optimum):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(100, 3000))
    m.f = bp.LowerLevel(tie_break=tie_break)
    m.f.y = pyo.Var(bounds=(-100, 100))
    m.f.o = pyo.Objective(expr=(m.f.y**2 - m.x) ** 2)
    m.o = pyo.Objective(expr=20 * m.f.y - 0.3 * m.x)
    assert bp.solve(m, time_limit=3).objective == pytest.approx(optimum, rel=1e-5)


def test_a_ces_utility_is_recognised():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1.5, 12.5))
    m.f = f = bp.LowerLevel()
    f.a, f.b = pyo.Var(bounds=(1, 30000)), pyo.Var(bounds=(1, 30000))
    f.budget = pyo.Constraint(expr=m.p * f.a + 3.2 * f.b <= 42000)
    f.o = pyo.Objective(expr=(0.4 * f.a**0.5 + 0.6 * f.b**0.5) ** 2, sense=pyo.maximize)
    m.o = pyo.Objective(expr=(m.p - 1.2) * f.a - 700 * m.p, sense=pyo.maximize)
    p = np.linspace(1.5, 12.5, 20001)
    profits = (p - 1.2) * 42000 * (0.4 / p) ** 2 / (0.16 / p + 0.36 / 3.2) - 700 * p
    result = bp.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(profits.max(), rel=1e-5))
