"""Everything in a Pyomo model is honoured or refused. The optima are worked out by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bilevel_pyomo as bp


def tug(**settings):
    """The follower wants y low but at least x. The leader wants it high: 2 * 4 - 4 = 4."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 4))
    m.f = bp.LowerLevel(**settings)
    m.f.y = pyo.Var(bounds=(0, 9))
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.gain = pyo.Objective(expr=2 * m.f.y - m.x, sense=pyo.maximize)
    return m


def optimum(model, **options):
    result = bp.solve(model, **options)
    assert result.status == "optimal"
    assert bp.verify(model)
    return pytest.approx(result.objective, abs=1e-6)


def transform(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)
    return model


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull", "gdp.mbigm"])
@pytest.mark.parametrize("scope", ["model", "block", "target"])
def test_a_follower_chooses_its_own_disjunct(name, scope):
    # At x = 4 the follower jumps to 6, for 8. A leader that chose the disjunct would get 12.
    m = tug()
    m.f.gap = Disjunction(expr=[[m.f.y <= 3], [m.f.y >= 6]])
    options = {"solver": pyo.SolverFactory("highs"), "threads": 1} if name == "gdp.mbigm" else {}
    options |= {"targets": [m.f.gap]} if scope == "target" else {}
    transform(name, m.f if scope == "block" else m, **options)
    assert optimum(m) == 8


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_follower_chooses_in_nested_disjunctions(name):
    m = tug()
    m.f.gap = Disjunction(expr=[[m.f.y <= 3], [m.f.y >= 5]])
    m.f.gap.disjuncts[1].inner = Disjunction(expr=[[m.f.y <= 5], [m.f.y >= 8]])
    assert optimum(transform(name, m)) == 6


def test_a_variable_in_a_deactivated_member_of_a_block_stays_the_followers():
    m = tug()
    m.f.parts = pyo.Block([1, 2])
    extra = m.f.parts[2].extra = pyo.Var(bounds=(0, 3))
    m.f.parts[2].never = pyo.Constraint(expr=extra >= 7)
    m.f.parts[2].deactivate()
    m.f.floor = m.f.y >= m.x + extra
    m.view = pyo.Reference(extra)
    assert optimum(m) == 4


def test_the_variables_of_a_deactivated_follower_are_the_leaders():
    m = tug()
    m.g = bp.LowerLevel()
    m.g.z = pyo.Var(bounds=(0, 5))
    m.g.cost = pyo.Objective(expr=m.g.z)
    m.gain.expr += m.g.z
    assert optimum(m) == 4
    m.g.deactivate()
    assert optimum(m) == 9
    m.deactivate()
    with pytest.raises(bp.ModelError, match="deactivated"):
        bp.solve(m)


@pytest.mark.parametrize("whole_block", [False, True])
def test_a_reference_counts_what_is_active_only_through_it(whole_block):
    m = tug()
    m.shelf = pyo.Block()
    m.shelf.box = pyo.Block()
    m.shelf.box.least = pyo.Constraint(expr=m.f.y >= 3)
    m.f.view = pyo.Reference(m.shelf.box if whole_block else m.shelf.box.least)
    with pytest.raises(bp.ModelError, match=r"f\.view.*shelf\.box.*the leader"):
        bp.solve(m)
    m.shelf.deactivate()
    assert optimum(m) == 6
