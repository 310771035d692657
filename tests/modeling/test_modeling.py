import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.assertions import printed
from ..support.cases import LINEAR


def moore_bard_rows(x, y):
    return [20 * y <= 30 + 25 * x, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15]


def fill(block, x, y):
    block.cost = pyo.Objective(expr=y)
    block.rows = pyo.Constraint(range(4), rule=lambda _, i: moore_bard_rows(x, y)[i])


def flat_model(make_lower):
    model = pyo.ConcreteModel()
    model.v = pyo.Var(["x", "y"], domain=pyo.NonNegativeIntegers)
    model.cost = pyo.Objective(expr=-model.v["x"] - 10 * model.v["y"])
    model.lower = make_lower(model)
    fill(model.lower, model.v["x"], model.v["y"])
    return model


@pytest.fixture
def model():
    return LINEAR["moore_bard"].model()


@pytest.mark.parametrize(
    "make_lower",
    [lambda m: bp.LowerLevel(variables=[m.v["y"]]), lambda m: bp.LowerLevel(fixed=m.v["x"])],
)
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone()])
def test_a_follower_claims_variables_declared_elsewhere(make_lower, copy):
    model = copy(flat_model(make_lower))
    assert bp.solve(model).objective == -22
    assert model.v.extract_values() == {"x": 2, "y": 2}


def test_a_pickled_model_solves(model):
    model.lower.del_component("y")
    model.upper.y = y = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.upper.cost = -model.upper.x - 10 * y
    model.lower.deactivate()
    model.claiming = bp.LowerLevel(variables=y)
    model.claiming.cost = pyo.Objective(expr=y)
    model.claiming.rows = pyo.ConstraintList()
    for row in moore_bard_rows(model.upper.x, y):
        model.claiming.rows.add(row)
    model.del_component("lower")
    assert bp.solve(pickle.loads(pickle.dumps(model))).objective == -22


def test_an_abstract_model_with_indexed_followers_and_sub_blocks():
    abstract = pyo.AbstractModel()
    abstract.days = pyo.Set()
    abstract.x = pyo.Var(abstract.days, domain=pyo.NonNegativeIntegers)

    def follower(block, day):
        block.inner = pyo.Block()
        block.inner.y = pyo.Var(domain=pyo.NonNegativeIntegers)
        fill(block.inner, block.model().x[day], block.inner.y)

    abstract.lower = bp.LowerLevel(abstract.days, rule=follower)
    abstract.cost = pyo.Objective(
        rule=lambda m: sum(-m.x[day] - 10 * m.lower[day].inner.y for day in m.days)
    )
    with pytest.raises(bp.ModelError, match="create_instance"):
        bp.solve(abstract)
    result = bp.solve(abstract.create_instance({None: {"days": {None: ["mon", "tue"]}}}))
    assert result.objective == -44
    assert result.follower_objectives == {"lower[mon]": 2, "lower[tue]": 2}


def test_parameters_fixings_and_deactivations_are_read_at_each_solve(model):
    model.cap = pyo.Param(initialize=1, mutable=True)
    model.limit = pyo.Constraint(expr=model.lower.y <= model.cap)
    assert bp.solve(model).objective == -18
    model.cap = 2
    assert bp.solve(model).objective == -22
    model.upper.x.fix(1)
    assert bp.solve(model).objective == -21
    model.lower.rows[4].deactivate()
    assert bp.solve(model).objective == -1
    model.upper.x.fix(50)
    assert bp.solve(model).status == "infeasible"


def test_a_bound_is_the_followers_and_a_leader_row_is_not(model):
    model.floor = pyo.Constraint(expr=model.lower.y >= 3)
    assert bp.solve(model).status == "infeasible"
    model.floor.deactivate()
    model.lower.y.setlb(3)
    assert bp.solve(model).objective == -34


def test_a_follower_whose_variables_are_all_fixed(model):
    model.lower.y.fix(1)
    result = bp.solve(model)
    assert (result.objective, result.follower_objectives) == (-18, {"lower": 1})


def test_the_leader_decides_a_parameter_of_an_existing_model():
    existing = pyo.ConcreteModel()
    existing.demand = pyo.Param(initialize=0, mutable=True)
    existing.y = pyo.Var(domain=pyo.NonNegativeReals, bounds=(existing.demand - 3, 10))
    existing.z = pyo.Var(bounds=(0, existing.demand))
    existing.meet = pyo.Constraint(expr=existing.y + existing.z >= existing.demand)
    existing.cost = pyo.Objective(expr=2 * existing.y + existing.z)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 5))
    model.lower = bp.LowerLevel(parameters=[(existing.demand, model.x)])
    model.lower.existing = existing
    model.gain = pyo.Objective(expr=3 * existing.y + existing.z, sense=pyo.maximize)
    assert bp.solve(model).objective == pytest.approx(9)
    assert (model.x.value, existing.y.value, existing.z.value) == pytest.approx((5, 2, 3))
    assert existing.demand.value == 0


def test_follower_objectives_keep_their_sense_constant_and_leader_terms(model):
    model.lower.cost.set_value(7 + 3 * model.upper.x - model.lower.y)
    model.lower.cost.sense = pyo.maximize
    assert bp.solve(model).follower_objectives == {"lower": 11}


def test_nothing_changes_without_a_point_or_when_asked(model):
    before = printed(model)
    assert bp.solve(model, load_solution=False).values == {"upper.x": 2, "lower.y": 2}
    assert bp.solve(model, time_limit=0).status == "time_limit"
    bp.describe(model)
    bp.verify(model)
    assert printed(model) == before


def test_an_ordinary_solver_refuses_the_model(model):
    with pytest.raises(ValueError, match=r"(?i)objective"):
        pyo.SolverFactory("highs").solve(model)


def _set(**components):
    def change(model):
        for name, make in components.items():
            model.lower.add_component(name, make(model.upper.x, model.lower.y))

    return change


def _nest(model):
    model.lower.deeper = bp.LowerLevel()


def _stray_variable(model):
    other = pyo.ConcreteModel()
    other.stray = pyo.Var()
    model.extra = pyo.Constraint(expr=other.stray >= model.upper.x)


def _unset_parameter(model):
    model.price = pyo.Param(mutable=True)
    model.extra = pyo.Constraint(expr=model.price * model.upper.x <= 3)


def _rival(model):
    model.rival = bp.LowerLevel(variables=[model.lower.y])
    model.rival.cost = pyo.Objective(expr=model.lower.y)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.lower.deactivate(), "no active follower"),
        (lambda m: m.upper.cost.deactivate(), "leader has no active objective"),
        (_set(other=lambda x, y: pyo.Objective(expr=-y)), r"lower\.cost, lower\.other"),
        (_set(wavy=lambda x, y: pyo.Constraint(expr=pyo.ceil(y) <= x)), r"lower\.wavy.*ceil"),
        (_set(bad=lambda x, y: pyo.Constraint(expr=float("nan") * y <= x)), r"lower\.bad.*nan"),
        (_set(bad=lambda x, y: pyo.Constraint(expr=y <= float("nan"))), r"lower\.bad.*nan"),
        (lambda m: m.upper.x.fix(), r"upper\.x is fixed without a value"),
        (lambda m: setattr(m.lower.y, "domain", pyo.Set(initialize=[0, 2, 5])), r"lower\.y"),
        (_nest, r"lower\.deeper has no active objective"),
        (_stray_variable, "stray.*not part of this model"),
        (_unset_parameter, "extra.*price"),
        (_rival, r"lower\.y belongs to both"),
    ],
)
def test_a_bad_model_gets_a_named_error_and_stays_as_it_was(model, spoil, message):
    spoil(model)
    with pytest.raises(bp.BilevelError, match=message):
        bp.solve(model)
    assert model.lower.y.value is None


def test_a_follower_without_variables_is_an_error():
    with pytest.raises(bp.ModelError, match=r"variables=\["):
        bp.solve(flat_model(lambda _: bp.LowerLevel()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timelimit": 3}, "Did you mean 'time_limit'"),
        ({"method": "simplex"}, "Unknown method 'simplex'"),
        ({"backend": "cplex"}, "Unknown backend 'cplex'"),
        ({"time_limit": -1}, "time_limit=-1"),
        ({"gap": float("nan")}, "gap=nan"),
        ({"threads": 0}, "threads"),
        ({"branching": "wild"}, "one of 'auto'"),
        ({"direction_cuts": "no"}, "True or False"),
        ({"method": "value_function", "direction_cuts": True}, "Unknown option"),
    ],
)
def test_a_bad_option_is_an_error(model, options, message):
    with pytest.raises(bp.OptionError, match=message):
        bp.solve(model, **options)


@pytest.mark.parametrize("arguments", [{"tie_break": "nice"}, {"fixd": []}])
def test_a_bad_argument_of_a_level_is_an_error(arguments):
    with pytest.raises(bp.OptionError, match=next(iter(arguments))):
        bp.LowerLevel(**arguments)


def test_the_solver_factory_speaks_pyomo(model):
    with pyo.SolverFactory("bilevel", method="value_function") as solver:
        solver.options["backend"] = "highs"
        assert solver.available()
        results = solver.solve(model, load_solutions=False, timelimit=60)
    pyo.assert_optimal_termination(results)
    assert results.problem.lower_bound == results.problem.upper_bound == -22
    assert (results.bilevel.method, results.bilevel.backend) == ("value_function", "highs")
    assert "optimal" in str(results)
    assert model.upper.x.value is None
    model.solutions.load_from(results)
    assert model.upper.x.value == 2
    results = pyo.SolverFactory("bilevel").solve(LINEAR["response_breaks_leader_row"].model())
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize(
    "imports", ["bilevel_pyomo, pyomo.environ as pyo", "pyomo.environ as pyo, bilevel_pyomo"]
)
def test_the_solver_is_registered_in_either_order_of_import(imports):
    script = f"import {imports}; print(type(pyo.SolverFactory('bilevel')).__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "BilevelSolver\n"
