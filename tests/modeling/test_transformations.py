import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentSet
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity
from scipy.optimize import linprog

import bilevel_pyomo as bp

from ..support.assertions import printed
from ..support.cases import BINARY, LINEAR, NONLINEAR, Level, build, integer, real
from ..support.enumeration import optimum, to_model
from ..support.random_specs import CONTINUOUS_FOLLOWER, disguised, interdiction_spec, random_spec


def transformed(model, name, **options):
    return pyo.TransformationFactory(f"bilevel.{name}").create_using(model, **options)


def solved(model):
    """By Pyomo's own interfaces: HiGHS where it can, else SCIP."""
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    is_linear = all(
        each.polynomial_degree() in (0, 1)
        for each in (objective.expr, *(c.body for c in constraints))
    )
    is_milp = is_linear and not any(model.component_data_objects(pyo.SOSConstraint))
    if not is_milp and "scip_direct" not in pyo.SolverFactory:
        pytest.skip("this version of Pyomo has no interface to PySCIPOpt")
    results = pyo.SolverFactory("highs" if is_milp else "scip_direct").solve(
        model, load_solutions=False
    )
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return pyo.value(objective)


@pytest.mark.parametrize("method", ["kkt", "strong_duality", "value_function", "cuts"])
def test_a_transformed_copy_has_the_optimum_and_loads_back(method):
    count = 0
    for name, case in (LINEAR | NONLINEAR).items():
        model = case.model()
        before = printed(model)
        try:
            copy = transformed(model, method)
        except bp.NotApplicableError:
            continue
        finally:
            assert printed(model) == before
        assert bp.reformulation(copy).report.exact
        if isinstance(case.answer, str):
            continue
        count += 1
        assert solved(copy) == pytest.approx(case.answer, abs=2e-3), name
        if method == "kkt" and name in LINEAR:
            assert bp.load_solution(model, copy), name
        elif method in ("value_function", "cuts"):
            bp.reformulation(copy).load_best()
            assert bp.verify(copy).objective == pytest.approx(case.answer)
            assert bp.load_solution(model, copy), name
    assert count >= 10


@pytest.mark.parametrize("method", ["value_function", "cuts"])
def test_a_user_drives_the_loop(method):
    transformation, refinements = pyo.TransformationFactory(f"bilevel.{method}"), 0
    specs = [random_spec(family, 3) for family in ("integer", "binary", "packing", "mixed")]
    for spec in [*specs, interdiction_spec("equality", 3), interdiction_spec("multiple_rows", 3)]:
        model = to_model(spec)
        assert transformation.apply_to(model, rounds=0).report.kind == "relaxation"
        while (value := solved(model)) is not None and transformation.refine(model):
            assert value <= optimum(spec) + 1e-6
            refinements += 1
        assert bp.reformulation(model).report.exact
        assert bp.verify(model)
        assert bp.verify(model).objective == pytest.approx(optimum(spec))
        assert solved(model) == pytest.approx(optimum(spec))
    assert refinements > 0


def test_refine_does_not_take_a_poor_point_for_a_proof():
    model = LINEAR["moore_bard"].model()
    result = pyo.TransformationFactory("bilevel.value_function").apply_to(model, rounds=0)
    with pytest.raises(bp.ModelError, match="Solve it"):
        result.refine()
    model.upper.x.value, model.lower.y.value = 8, 1
    assert result.refine()
    assert result.report.kind == "relaxation"


def test_the_forms_of_complementarity():
    model = LINEAR["bard"].model()
    kinds = {"sos1": pyo.SOSConstraint, "gdp": Disjunction, "mpec": Complementarity}
    for form, kind in kinds.items():
        assert (
            len(list(transformed(model, "kkt", complementarity=form).component_data_objects(kind)))
            == 5
        )
    model = LINEAR["slack_bound"].model()
    model.upper.x.setub(30)
    copy = transformed(model, "kkt", complementarity="gdp")
    pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    assert solved(copy) == pytest.approx(7)
    copy = transformed(model, "kkt", complementarity="mpec")
    pyo.TransformationFactory("mpec.simple_disjunction").apply_to(copy)
    pyo.TransformationFactory("gdp.bigm").apply_to(copy, bigM=100)
    assert solved(copy) == pytest.approx(7)


def test_the_default_mixes_proved_m_values_with_sos1():
    copy = transformed(LINEAR["slack_bound"].model(), "kkt")
    report = bp.reformulation(copy).report
    assert {(bound.source, bound.origin) for bound in report.big_m} == {("lower.y", "proved")}
    assert [pair.index() for pair in copy.component_data_objects(pyo.SOSConstraint)] == [
        "lower.rows[1]"
    ]
    assert "slack_bound_upper[lower.y] <= 10: proved" in str(report)


def test_a_missing_bound_names_the_row_and_the_ways_out():
    with pytest.raises(bp.NotApplicableError, match=r"slack of lower\.rows\[1\].*sos1.*big_m="):
        transformed(LINEAR["slack_bound"].model(), "kkt", complementarity="big_m")


def test_an_m_can_be_given_for_one_constraint():
    model = LINEAR["slack_bound"].model()
    copy = transformed(model, "kkt", complementarity="big_m", big_m={model.lower.rows[1]: 50})
    report = bp.reformulation(copy).report
    assert report.kind == "restriction"
    assert report.assumptions == ("slack_upper[lower.rows[1]] <= 50: assumed (given)",)
    assert solved(copy) == pytest.approx(7)
    with pytest.raises(bp.OptionError, match="no constraint or variable of a follower"):
        transformed(model, "kkt", big_m={"upper.x": 3})
    with pytest.raises(bp.OptionError, match="not negative"):
        transformed(model, "kkt", big_m=-3)


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_an_assumed_m_is_never_optimal_and_never_infeasible(backend):
    options = {"method": "kkt", "backend": backend, "complementarity": "big_m"}
    model = LINEAR["large_dual"].model()
    result = bp.solve(model, big_m=1e5, **options)
    assert (result.status, result.objective) == ("feasible", pytest.approx(1))
    assert result.bound >= 102
    assert any("dual_upper[lower.rows[1]] <= 100000" in each for each in result.assumptions)
    generous = bp.solve(model, big_m=1e7, **options)
    assert (generous.status, generous.assumptions) == ("optimal", ())
    assert bp.solve(LINEAR["slack_bound"].model(), big_m=1e3, **options).status == "feasible"
    model = LINEAR["large_dual"].model()  # A solved model would bring a warm start.
    model.upper.x.setlb(1.5)
    assert bp.solve(model, big_m=1e5, **options).status == "unknown"


@pytest.mark.parametrize("family", CONTINUOUS_FOLLOWER)
def test_proved_m_values_keep_the_optimum(family):
    with_m = 0
    for seed in range(30, 42):
        spec = random_spec(family, seed)
        copy = transformed(to_model(disguised(spec, seed) if seed % 2 else spec), "kkt")
        with_m += len(bp.reformulation(copy).report.big_m)
        if seed % 2 == 0:
            assert solved(copy) == pytest.approx(optimum(spec), abs=1e-4)
    assert with_m > 0


def test_structure_bounds_the_duals_of_packing_and_network_followers():
    packing = build(
        Level("min 4*y + 3*z + x", x=BINARY),
        Level("max 4*y + 3*z", "2*y + z <= 2 - x", "y <= 1 - x", y=real(), z=real(0, 1)),
    )
    network = build(
        Level("max 2*u + v + 5*w", x=BINARY),
        Level(
            "min 2*u + v + 5*w", "u + w == 1", "u == v", "v <= 1 - x", u=real(), v=real(), w=real()
        ),
    )
    for model, answer, reason in ((packing, 4, "packing"), (network, 5, "network")):
        for method in ("kkt", "strong_duality"):
            copy = transformed(model, method)
            assert not any(copy.component_data_objects(pyo.SOSConstraint))
            assert "bilinear" not in str(bp.reformulation(copy))
            assert solved(copy) == pytest.approx(answer)
        assert f"the {reason} structure" in str(bp.reformulation(transformed(model, "kkt")))


def test_strong_duality_reports_what_stays_bilinear():
    assert "1 products stay bilinear (upper.x * its price)" in str(
        bp.reformulation(transformed(LINEAR["bard"].model(), "strong_duality"))
    )
    model = build(
        Level("min x - 3*y", x=integer(0, 6)), Level("max y", "2*y <= 1 + x", y=real(0, 3))
    )
    copy = transformed(model, "strong_duality")
    assert len(copy.bilevel.digit) == 3
    assert solved(copy) == pytest.approx(-4)


def test_maps_lead_both_ways():
    model = LINEAR["bard"].model()
    result = pyo.TransformationFactory("bilevel.kkt").apply_to(model)
    solved(model)
    x, y, row = model.upper.x.value, model.lower.y.value, model.lower.rows[4]
    assert (x, y) == pytest.approx((4, 4))
    assert pyo.value(result.slack(model.lower.rows[2])) == pytest.approx(4)
    assert result.slack(model.lower.y) is model.lower.y
    assert (
        pyo.value(result.dual(row)) <= linprog([1], [[-2]], [4 - 3 * x]).ineqlin.marginals[0] + 1e-9
    )
    generated = result.generated(row)
    assert model.bilevel.dual_upper["lower.rows[4]"] in ComponentSet(generated)
    assert len(generated) >= 4
    assert all(result.source(each) is row for each in generated)
    assert model.bilevel.stationarity["lower.y"] in ComponentSet(result.generated(model.lower.y))
    with pytest.raises(bp.ModelError, match="has no dual"):
        result.dual(model.upper.x)


def test_a_transformed_model_is_cloned_and_pickled_but_not_solved_as_bilevel():
    model = transformed(LINEAR["moore_bard"].model(), "cuts")
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert solved(copy) == pytest.approx(-22)
        bp.reformulation(copy).load_best()
        assert (copy.upper.x.value, model.upper.x.value) == (2, None)
        with pytest.raises(bp.ModelError, match="copied"):
            bp.reformulation(copy).refine()
    with pytest.raises(bp.ModelError, match="has been transformed"):
        bp.solve(model)
    with pytest.raises(bp.ModelError, match="transformed already"):
        transformed(model, "kkt")


def test_a_failed_transformation_leaves_the_model_as_it_was():
    model = LINEAR["slack_bound"].model()
    before = printed(model)
    for options in ({"complementarity": "big_m"}, {"complementarity": "guess"}, {"bigM": 3}):
        with pytest.raises(bp.BilevelError):
            pyo.TransformationFactory("bilevel.kkt").apply_to(model, **options)
    assert printed(model) == before


def test_nonlinear_parts_of_the_leader_pass_through_kkt():
    model = build(Level("min y", x=real(0, 3)), Level("max y", "y <= 4 - x", y=real(0, 9)))
    model.curved = pyo.Constraint(expr=pyo.exp(model.upper.x) <= 5)
    assert bp.solve(model).objective == pytest.approx(4 - np.log(5))
    copy = transformed(model, "kkt")
    assert str(copy.curved.expr) == str(model.curved.expr)
    assert solved(copy) == pytest.approx(4 - np.log(5), abs=1e-4)
    copy.upper.x.value, copy.lower.y.value = 3, 1
    assert "curved is violated" in str(bp.load_solution(model, copy))


def test_decided_parameters_are_written_out():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 5))
    model.demand = pyo.Param(initialize=0, mutable=True)
    model.lower = bp.LowerLevel(parameters=[(model.demand, model.x)])
    model.lower.y = pyo.Var(bounds=(model.demand - 3, 10))
    model.lower.z = pyo.Var(bounds=(0, 10))
    model.lower.meet = pyo.Constraint(expr=model.lower.y + model.lower.z >= model.demand)
    model.lower.cost = pyo.Objective(expr=2 * model.lower.y + model.lower.z)
    model.gain = pyo.Objective(expr=3 * model.lower.y + model.demand, sense=pyo.maximize)
    assert solved(transformed(model, "kkt")) == pytest.approx(11)
