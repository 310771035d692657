"""Everything in a Pyomo model is honoured or refused. The optima are worked out by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import bilevel_pyomo as bp
from bilevel_pyomo.modeling.extraction import extract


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


def fixed(m, name, value, **declaration):
    m.add_component(name, pyo.Var(**declaration))
    m.component(name).fix(value, skip_validation=True)
    return m.component(name)


def solved_outside(model, method="bilevel.kkt"):
    """The optimum of the transformed model by an ordinary solver, or None if it has none."""
    transform(method, model, **({"big_m": 1e3} if method == "bilevel.kkt" else {}))
    solver = pyo.SolverFactory("highs")
    if not pyo.check_optimal_termination(solver.solve(model, load_solutions=False)):
        return None
    solver.solve(model)
    return pytest.approx(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))


@pytest.mark.parametrize(
    "cost",
    [
        lambda m, y: (m.price - 0.3) * y,
        lambda m, y: m.price * y - 0.3 * y,
        lambda m, y: 0.1 * y + 0.2 * y - 0.3 * y,
        lambda m, y: y * (m.rate - 0.3) / 7 * 1e6,
        lambda m, y: m.rate * m.x * y - 0.3 * y * m.x,
        lambda m, y: (m.price * y) ** 2 - 0.09 * y**2,
    ],
)
def test_roundoff_in_a_cost_breaks_no_tie(cost):
    # The follower is indifferent, so the leader gets y = 9 at x = 0.
    m = tug()
    fixed(m, "price", 0.1 + 0.2)
    m.rate = pyo.Param(mutable=True, initialize=0.1 + 0.2)
    m.f.cost.expr = cost(m, m.f.y)
    assert optimum(m) == 18


def test_large_amounts_leave_short_decimals_in_sides_bounds_and_coefficients():
    m = tug()
    a, b = fixed(m, "a", 3e8 + 0.1), fixed(m, "b", 7e8 + 0.2)
    m.p = pyo.Param(mutable=True, initialize=1e9 + 0.7)
    m.f.y.bounds = m.p - 1e9 - 0.7, m.p - 999999992
    m.f.floor = (m.p - 1e9) * (m.p - 999999999) * m.f.y + a + b == 1000000004.4
    m.f.cap = pyo.Constraint(expr=m.f.y + 1e-12 * m.x <= m.p - 999999995)
    program = extract(m).problem.high_point
    assert (program.lower[1], program.upper[1]) == (0, 8.7)
    assert (program.row_lower[0], *program.row_upper) == (4.1, 4.1, 5.7)
    assert program.matrix.toarray().tolist() == [[0, 0.7 * 1.7], [1e-12, 1]]


@pytest.mark.parametrize("home", [lambda m: m, lambda m: m.f])
@pytest.mark.parametrize(
    ("amount", "miss", "holds"),
    [(2, 8e-7, True), (2, 3e-6, False), (1e9, 1, True), (1e9, 9, False)],
)
def test_a_row_of_fixed_variables_may_miss_by_a_solvers_tolerance(home, amount, miss, holds):
    m = tug()
    home(m).row = pyo.Constraint(expr=fixed(m, "a", amount + miss) == amount)
    assert bp.solve(m).objective == (4 if holds else None)
    assert solved_outside(m) == (4 if holds else None)


def test_a_binary_fixed_at_a_solvers_value_does_not_leak():
    m = tug()
    m.f.push = pyo.Constraint(expr=m.f.y >= 1e7 * fixed(m, "on", 5e-7, domain=pyo.Binary))
    assert optimum(m) == 4


def test_expressions_keep_their_value_when_multiplied_out():
    m = tug()
    x, y, a = m.x, m.f.y, fixed(m, "a", 2.5)
    m.p = pyo.Param(mutable=True, initialize=-3)
    m.part = pyo.Expression(expr=x - m.p * y + a)
    m.outside = pyo.ExternalFunction(lambda number: number + 1)
    for expression in (
        m.part**2 - m.part * (y - 1) / (a - m.p),
        x * y + 2 * y * x - (x - y) * (x + y),
        pyo.exp(a) * x + abs(m.p) * y**1 + 2**a + y ** (a - 0.5),
        pyo.Expr_if(m.p <= 0, x * y + 1, pyo.sin(x)) - m.outside(a) * y,
        (m.p + 3) * pyo.sin(y) + (m.p + 3) * x * y * y - (-x),
    ):
        m.gain.expr, x.value, y.value = expression, 3, 1.75
        extraction = extract(m)
        program = extraction.problem.high_point
        cost = program.cost @ program.with_products(extraction.current_point())
        assert extraction.problem.units.to_user(cost) == pytest.approx(pyo.value(expression))
        assert not extraction.omitted


def market():
    """The price is 2 while the demand x is below 3, 5 above it, and anything between at 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 8))
    m.f = bp.LowerLevel()
    m.f.cheap, m.f.dear = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 10))
    m.f.meet = pyo.Constraint(expr=m.f.cheap + m.f.dear == m.x)
    m.f.cost = pyo.Objective(expr=2 * m.f.cheap + 5 * m.f.dear)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m, m.f.dual_of(m.f.meet)


@pytest.mark.parametrize(
    ("restrict", "expected"),
    [
        (lambda price: None, 8),
        (lambda price: price.fix(2), 3),
        (lambda price: price.fix(4.1), 3),
        (lambda price: price.setub(4), 3),
        (lambda price: price.fix(6), None),
        (lambda price: setattr(price, "domain", pyo.Binary), None),
    ],
)
def test_a_restriction_on_an_unused_dual_binds_the_leader(restrict, expected):
    m, price = market()
    restrict(price)
    before = price.fixed, price.value
    assert bp.solve(m).objective == (expected and pytest.approx(expected))
    assert solved_outside(m) == expected
    assert not before[0] or (price.fixed, price.value) == before
    assert expected is None or bp.verify(m)


def test_an_integer_dual_must_be_whole():
    m, price = market()
    m.f.cost.expr = 2 * m.f.cheap + 5.5 * m.f.dear
    price.domain = pyo.Integers
    assert optimum(m) == 3


def test_verify_compares_a_fixed_dual_with_the_true_one():
    m, price = market()
    m.gain.expr = m.x * price
    assert optimum(m) == 40
    price.fix(2)
    assert not bp.verify(m)
    assert optimum(m) == 6


def test_a_dual_that_does_not_exist_is_refused():
    m, price = market()
    m.f.caps = pyo.Constraint(
        [1, 2], rule=lambda f, i: f.dear <= 9 if i == 1 else pyo.Constraint.Skip
    )
    rents = m.f.dual_of(m.f.caps)
    rents[1].setub(0)
    m.f.caps.deactivate()
    assert optimum(m) == 8
    rents[1].fix(-1)
    with pytest.raises(bp.NotApplicableError, match=r"caps\[1\] is not an active"):
        bp.solve(m)
    rents[1].unfix()
    m.gain.expr = m.x + rents[2]
    with pytest.raises(bp.NotApplicableError, match=r"dual_caps\[2\]"):
        bp.solve(m)
    m.gain.expr = m.x + price
    m.f.deactivate()
    m.g = bp.LowerLevel()
    m.g.z = pyo.Var(bounds=(0, 1))
    m.g.cost = pyo.Objective(expr=m.g.z)
    with pytest.raises(bp.NotApplicableError, match="follower f is deactivated"):
        bp.solve(m)


@pytest.mark.parametrize("state", ["unused", "no cost", "zero times", "fixed", "fixed and used"])
@pytest.mark.parametrize("home", [lambda m: m, lambda m: m.f])
def test_a_decided_bound_holds_without_a_term_for_its_variable(state, home):
    # x <= z <= 3 stops the leader at 3.
    m = deciding()
    z = home(m).z = pyo.Var(domain=pyo.NonNegativeReals, bounds=(m.p, 3))
    m.weight = pyo.Param(mutable=True, initialize=0)
    m.f.cost.expr += {"no cost": m.weight * z, "zero times": 0 * z, "fixed and used": z}.get(
        state, 0
    )
    if state.startswith("fixed"):
        z.fix(3)
    assert optimum(m) == 3
    m.x.value = m.f.y.value = 4
    assert not bp.verify(m)
    assert solved_outside(m) == 3


def test_a_decided_bound_may_be_named_max_or_face_an_infinite_one():
    m = tug()
    m.max = pyo.Param(mutable=True)
    m.f.follower_settings.parameters.append((m.max, m.x))
    m.f.y.bounds = -float("inf"), m.max
    m.f.cost.sense = pyo.maximize
    assert optimum(m) == 4


@pytest.mark.parametrize(
    ("declaration", "value", "is_feasible"),
    [
        ({"bounds": (3, 2)}, None, False),
        ({"bounds": (0.1 + 0.2, 0.3)}, None, True),
        ({"bounds": (0.2, 0.8), "domain": pyo.Integers}, None, False),
        ({"bounds": (0.2, 1.8), "domain": pyo.Integers}, None, True),
        ({"bounds": (3, 3.5), "domain": pyo.RangeSet(0, 10, 2)}, None, False),
        ({"bounds": (0, 2)}, 2.01, False),
        ({"bounds": (0, 2)}, 2 + 1e-7, True),
        ({"domain": pyo.NonNegativeReals}, -1, False),
        ({"domain": pyo.Binary}, 0.5, False),
        ({"domain": [0, 2, 5]}, 3, False),
        ({"domain": [0, 2, 5]}, 5, True),
        ({"domain": pyo.Any}, "label", True),
        ({"domain": ["on", "off"]}, None, True),
        ({"domain": pyo.EmptySet}, None, False),
    ],
)
def test_a_variable_that_can_take_no_value_makes_the_model_infeasible(
    declaration, value, is_feasible
):
    m = tug()
    m.f.shed = pyo.Block()
    z = m.f.shed.z = pyo.Var(**declaration)
    if value is not None:
        z.fix(value, skip_validation=True)
    assert bp.solve(m).status == ("optimal" if is_feasible else "infeasible")
    assert z.value == value
    assert is_feasible or "f.shed.z" in str(bp.explain(m))
    assert solved_outside(m.clone()) == (4 if is_feasible else None)
    m.f.shed.deactivate()
    assert optimum(m) == 4


def test_a_variable_with_only_zero_coefficients_gets_a_value_and_an_unused_one_does_not():
    m = tug()
    m.weight = pyo.Param(mutable=True, initialize=0)
    m.f.idle, m.f.unused = pyo.Var(domain=pyo.Integers, bounds=(1.5, 6)), pyo.Var()
    m.gain.expr += m.weight * m.f.idle
    assert optimum(m) == pyo.value(m.gain) == 4
    assert (m.f.idle.value, m.f.unused.value) == (2, None)


def test_a_parameter_is_decided_by_one_variable():
    m = deciding()
    m.f.follower_settings.parameters.append((m.p, m.x))
    assert optimum(m) == 4
    m.other = pyo.Var()
    m.f.follower_settings.parameters.append((m.p, m.other))
    with pytest.raises(bp.ModelError, match="p is decided by both x and other"):
        bp.solve(m)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_decided_parameter_is_replaced_wherever_it_stands(is_fixed):
    # y = 2 p + 1, and the leader gains 2 y - p = 3 p + 2 for p <= 3.
    m = deciding(value=1)
    m.twice = pyo.Expression(expr=2 * m.p)
    m.no_limit = pyo.Param(mutable=True, initialize=float("inf"))
    m.f.floor = (2 * m.p + 1, m.f.y, m.no_limit)
    m.cap = pyo.Constraint(expr=m.twice <= 6)
    m.gain.expr = 2 * m.f.y - m.twice / 2
    if is_fixed:
        m.x.fix(2)
    assert optimum(m) == (8 if is_fixed else 11)
    assert solved_outside(m) == (8 if is_fixed else 11)


def test_an_oracle_sees_decided_parameters_and_fixed_variables():
    seen = set()

    def oracle(block, value):
        m = block.model()
        seen.add((value(m.p) - value(m.x), value(m.extra)))
        return [(block.y, value(m.p) + value(m.extra)), (m.extra, 0)]

    m = deciding(value=-5)
    m.f.follower_settings.oracle = oracle
    m.f.y.domain = pyo.Integers
    m.f.floor = m.f.y >= m.p + fixed(m, "extra", 2)
    assert optimum(m, method="value_function") == 8
    assert seen == {(0, 2)}


def flat():
    """`tug`, with y declared outside the follower, which claims all but x."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Integers, bounds=(0, 4)), pyo.Var(bounds=(0, 9))
    m.f = bp.LowerLevel(fixed=[m.x])
    m.f.floor, m.f.cost = pyo.Constraint(expr=m.y >= m.x), pyo.Objective(expr=m.y)
    m.gain = pyo.Objective(expr=2 * m.y - m.x, sense=pyo.maximize)
    return m


def test_a_follower_claims_a_variable_that_is_fixed_or_has_no_cost():
    m = flat()
    m.y.fix(3)
    assert optimum(m) == 6
    m.y.unfix()
    m.f.floor.deactivate()
    m.f.cost.expr = 0 * m.y
    m.f.follower_settings.tie_break = "pessimistic"
    assert optimum(m) == 0


def test_a_follower_does_not_claim_what_decides_anothers_parameter():
    # The leader sets p to 7, and y follows.
    m = flat()
    m.p, m.q = pyo.Param(mutable=True, initialize=0), pyo.Var(bounds=(0, 7))
    m.g = bp.LowerLevel(parameters=[(m.p, m.q)])
    m.g.z = pyo.Var(bounds=(0, 1))
    m.g.cost = pyo.Objective(expr=m.g.z)
    m.f.more = pyo.Constraint(expr=m.y >= m.p)
    assert optimum(m) == 14
    m.g.follower_settings.variables.append(m.q)
    with pytest.raises(bp.ModelError, match="q is in both variables= and parameters="):
        bp.solve(m)


def test_the_rows_of_a_matrix_constraint_count():
    m = tug()
    m.f.rows = MatrixConstraint([2.0, 1.0], [0, 1], [0, 1, 2], [12.0, 1.0], [None, 4], [m.f.y, m.x])
    assert optimum(m) == 11


def derivative(m):
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.rate = DerivativeVar(m.level)
    m.gain.expr += m.rate[0]


def sos_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = m.sosno[m.f.y] = 1


def empty_expression(m):
    m.later = pyo.Expression()
    m.gain.expr += m.later


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (derivative, r"rate\[0\] is a DerivativeVar.*Discretise"),
        (sos_suffix, "sosno declares SOS"),
        (empty_expression, "later is used but has no expression"),
        (lambda m: setattr(m.f.y, "domain", pyo.RangeSet(0, 9, 3)), r"domain of f\.y"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(spoil, message):
    m = tug()
    spoil(m)
    with pytest.raises(bp.BilevelError, match=message):
        bp.solve(m)
