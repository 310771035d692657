"""Everything in a Pyomo model is honoured or refused. The optima are worked out by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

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


def with_disjuncts(m, home, disjunction_home):
    home.low, home.high = Disjunct(), Disjunct()
    home.low.row = pyo.Constraint(expr=m.f.y <= 3)
    home.high.row = pyo.Constraint(expr=m.f.y >= 6)
    disjunction_home.gap = Disjunction(expr=[home.low, home.high])
    return m


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("outward", [True, False])
def test_a_disjunct_that_changes_level_is_refused(name, outward):
    m = tug()
    transform(name, with_disjuncts(m, *((m.f, m) if outward else (m, m.f))))
    with pytest.raises(bp.ModelError, match=r"disjunct (f\.)?low.*in one level"):
        bp.solve(m)


@pytest.mark.parametrize(("leader_chooses", "expected"), [(False, 8), (True, 12)])
def test_a_follower_says_who_chooses_among_outside_disjuncts(leader_chooses, expected):
    m = tug(fixed=[])
    with_disjuncts(m, m, m.f)
    m.f.follower_settings.fixed += [m.x] + [m.low.indicator_var] * leader_chooses
    assert optimum(transform("gdp.bigm", m)) == expected


@pytest.mark.parametrize(("is_leaders", "expected"), [(True, 14), (False, 4)])
def test_the_binary_of_a_boolean_belongs_to_the_booleans_level(is_leaders, expected):
    m = tug()
    home, other = (m, m.f) if is_leaders else (m.f, m)
    home.on, other.spare = pyo.BooleanVar(), pyo.BooleanVar()
    other.logic = pyo.LogicalConstraint(expr=home.on.lor(other.spare))
    transform("contrib.logical_to_disjunctive", m)
    m.f.push = pyo.Constraint(expr=m.f.y >= 7 * home.on.get_associated_binary())
    assert optimum(m) == expected


def test_the_slack_of_a_followers_constraint_is_the_followers():
    # Slack is cheaper than y, so y stays 0. A leader that owned the slack would withhold it.
    m = tug()
    transform("core.add_slack_variables", m, targets=[m.f.floor], add_slack_objective=False)
    m.f.cost.expr += 0.5 * sum(m._core_add_slack_variables.component_data_objects(pyo.Var))
    assert optimum(m) == 0


def test_a_complementarity_is_kept_or_refused():
    # y is 2 or 7, and the follower takes 7 from x = 3 on.
    m = tug()
    m.f.pair = Complementarity(expr=complements(m.f.y >= 2, m.f.y <= 7))
    for name in ("mpec.standard_form", "mpec.nl"):
        with pytest.raises(bp.NotApplicableError, match=r"f\.pair.*simple_disjunction"):
            bp.solve(transform(name, m.clone()))
    assert optimum(transform("gdp.bigm", transform("mpec.simple_disjunction", m))) == 11


@pytest.mark.parametrize("form", ["INC", "DCC", "MC", "CC"])
def test_a_piecewise_cost_of_the_follower(form):
    # The cost rises to y = 3 and falls to 1.5 at y = 9, where the follower goes from x = 2 on.
    m = tug()
    m.f.z = pyo.Var(bounds=(0, 3))
    points = {"pw_pts": [0, 3, 9], "f_rule": [0, 3, 1.5]}
    m.f.curve = pyo.Piecewise(m.f.z, m.f.y, pw_constr_type="EQ", pw_repn=form, **points)
    m.f.cost.expr = m.f.z
    assert optimum(m) == 16


@pytest.mark.parametrize("is_inside", [True, False])
def test_a_piecewise_function_must_be_declared_in_its_follower(is_inside):
    m = tug()
    curve = PiecewiseLinearFunction(tabular_data={0: 0, 3: 3, 9: 1.5})
    (m.f if is_inside else m).curve = curve
    m.f.cost = curve(m.f.y)
    transform("contrib.piecewise.multiple_choice", m)
    if is_inside:
        assert optimum(m) == 16
    else:
        with pytest.raises(bp.ModelError, match="outside that follower"):
            bp.solve(m)


def test_binaries_that_encode_a_followers_integer_must_be_inside_it():
    m = tug()
    m.f.y.domain = pyo.Integers
    with pytest.raises(bp.ModelError, match="apply the transformation to that block"):
        bp.solve(transform("contrib.integer_to_binary", m.clone()))
    transform("contrib.integer_to_binary", m.f)
    assert optimum(m) == 4


def deciding(value=0):
    """`tug`, in which x decides the parameter p."""
    m = tug()
    m.p = pyo.Param(mutable=True, initialize=value)
    m.f.follower_settings.parameters.append((m.p, m.x))
    return m


@pytest.mark.parametrize("in_bound", [True, False])
def test_no_m_rests_on_the_present_value_of_a_decided_parameter(in_bound):
    m = deciding()
    m.f.y.setub(m.p + 5 if in_bound else 9)
    m.f.gap = Disjunction(expr=[[m.f.y <= 3], [m.f.y >= (6 if in_bound else m.p + 2)]])
    for name in ["gdp.bigm"] + ["gdp.hull"] * in_bound:
        with pytest.raises(bp.NotApplicableError, match=r"present value of p.*bigM="):
            bp.solve(transform(name, m.clone()))
    if not in_bound:
        assert optimum(transform("gdp.hull", m.clone())) == 8
    assert optimum(transform("gdp.bigm", m, bigM=20)) == 8
