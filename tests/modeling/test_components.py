"""Pyomo's own components at either level, against Pyomo's evaluation of every choice."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import bilevel_pyomo as bp

from ..support.assertions import printed

POINTS, HEIGHTS = [0, 1, 3, 4], [2.5, -1.5, 4.0, 3.0]


def disjunction(b, u, v, w):
    b.c = Disjunction(expr=[[u + v <= 2], [u - w >= 1, v == 3], [v + w >= 7]])
    return lambda u, v, w: u + v <= 2 or (u - w >= 1 and v == 3) or v + w >= 7, 0


def nested(b, u, v, w):
    b.near, b.far = Disjunct(), Disjunct()
    b.near.c = pyo.Constraint(expr=abs(u - w) <= 1)
    b.near.inner = Disjunction(expr=[[v <= 0], [v >= 3]], xor=False)
    b.far.c = pyo.Constraint(expr=u * v >= 9)
    b.c = Disjunction(expr=[b.near, b.far])
    return lambda u, v, w: (abs(u - w) <= 1 and not 0 < v < 3) or u * v >= 9, 0


def booleans(b, u, v, w):
    b.p = pyo.BooleanVar(range(2))
    b.c = pyo.LogicalConstraintList()
    b.c.add(b.p[0].equivalent_to(u >= 2))
    b.c.add(b.p[1].implies(v + w <= 3) & pyo.xor(b.p[0], b.p[1]))
    return lambda u, v, w: u >= 2 or v + w <= 3, 0


def counting(b, u, v, w):
    b.c = pyo.LogicalConstraint(expr=pyo.exactly(2, u >= 1, v <= 2, w == u) | pyo.atmost(0, v >= 1))
    b.d = pyo.LogicalConstraint(expr=~pyo.atleast(2, u >= 4, v >= 4))
    return lambda u, v, w: ((u >= 1) + (v <= 2) + (w == u) == 2 or v == 0) and u + v < 8, 0


def different(b, u, v, w):
    b.c = pyo.LogicalConstraint(expr=pyo.all_different(u, v, w))
    return lambda *values: len(set(values)) == 3, (
        3.5 * pyo.count_if(u >= 2, v >= w),
        lambda u, v, w: 3.5 * ((u >= 2) + (v >= w)),
    )


def sos(b, u, v, _):
    b.c = pyo.SOSConstraint(rule=lambda _: [u, v], sos=1)
    return lambda u, v, _: u * v == 0, 0


def complementarity(b, u, v, w):
    b.c = Complementarity(expr=complements(u >= 0, u + v - w >= 0))
    return lambda u, v, w: u + v >= w and u * (u + v - w) == 0, 0


def boxed_complementarity(b, u, v, w):
    b.c = Complementarity(expr=complements(pyo.inequality(1, u, 3), v - w))
    return lambda u, v, w: (u == 1 and v >= w) or (u == 3 and v <= w) or (1 <= u <= 3 and v == w), 0


def functions(_, u, v, w):
    cost = 2 * abs(u - w) - 3 * abs(v - 1.5) + pyo.Expr_if(u + v <= w, 4.5, v) + abs(w - 2) * u
    cost -= MaxExpression([u, w - 1])
    return lambda *_: True, (
        cost,
        lambda u, v, w: (
            2 * abs(u - w)
            - 3 * abs(v - 1.5)
            + (4.5 if u + v <= w else v)
            + abs(w - 2) * u
            - max(u, w - 1)
        ),
    )


def piecewise(form):
    def add(b, u, *_):
        b.z = pyo.Var()
        ends = u.bounds
        u.bounds = 0, 4
        b.c = pyo.Piecewise(
            b.z, u, pw_pts=POINTS, f_rule=HEIGHTS, pw_constr_type="EQ", pw_repn=form
        )
        u.bounds = ends
        return lambda *_: True, (b.z, lambda u, *_: np.interp(u, POINTS, HEIGHTS))

    return add


def piecewise_function(b, u, *_):
    b.c = PiecewiseLinearFunction(points=POINTS, function=lambda t: np.interp(t, POINTS, HEIGHTS))
    return lambda *_: True, (b.c(u), lambda u, *_: np.interp(u, POINTS, HEIGHTS))


KINDS = [disjunction, nested, booleans, counting, different, sos, complementarity]
KINDS += [boxed_complementarity, functions, piecewise_function, *map(piecewise, ("SOS2", "INC"))]


def drawn(kind, in_follower, seed):
    """A model with the component over two variables of its level and one of the other's."""
    rng = np.random.default_rng(seed)
    ours, theirs = rng.uniform(-5, 5, (2, 4)).round(2).tolist()
    m = pyo.ConcreteModel()
    m.f = bp.LowerLevel()
    # At times the upper bounds are rows, from which an M must first be derived.
    for block, name in ((m, "x"), (m.f, "y")):
        own = pyo.Var(
            range(2),
            domain=pyo.Integers,
            bounds=(0, None if seed % 2 and (block is m.f or not in_follower) else 4),
        )
        block.add_component(name, own)
        block.cap = pyo.Constraint(range(2), rule=lambda _, k, own=own: own[k] <= 4)
    every = [*m.x.values(), *m.f.y.values()]
    places = (2, 3, 0) if in_follower else (0, 1, 2)
    holds, extra = kind(m.f if in_follower else m, *(every[k] for k in places))
    term, value = extra or (0, lambda *_: 0)
    m.f.link = pyo.Constraint(expr=m.f.y[0] + m.f.y[1] >= m.x[1] - 1)
    m.cost = pyo.Objective(expr=np.dot(ours, every) + (0 if in_follower else term))
    m.f.cost = pyo.Objective(expr=np.dot(theirs, every) + (term if in_follower else 0))
    best, grid = math.inf, list(itertools.product(range(5), repeat=2))
    for x in grid:
        points = [(p := (*x, *y), [p[k] for k in places]) for y in grid if sum(y) >= x[1] - 1]
        points = [(p, own) for p, own in points if not in_follower or holds(*own)]
        costs = [np.dot(theirs, p) + in_follower * value(*own) for p, own in points]
        for (p, own), cost in zip(points, costs, strict=True):
            if cost <= min(costs) + 1e-9 and holds(*own):
                best = min(best, np.dot(ours, p) + (not in_follower) * value(*own))
    return m, best


@pytest.mark.parametrize("in_follower", [False, True])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_component_means_what_pyomo_says(kind, in_follower):
    for seed in range(2):
        m, best = drawn(kind, in_follower, seed)
        before = printed(m)
        assert bp.solve(m, load_solution=False).objective == pytest.approx(best), seed
        assert printed(m) == before
        assert bp.solve(m).status == "optimal"
        assert pyo.value(m.cost) == pytest.approx(best)
        assert bp.verify(m).objective == pytest.approx(best)
        assert bp.verify(m), seed
        assert bp.respond(m).objective == pytest.approx(best)


def continuous():
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(bounds=(0, 8)), bp.LowerLevel()
    m.f.y = pyo.Var(bounds=(0, 10))
    m.f.need = pyo.Constraint(expr=2 * m.f.y + m.x >= 8)
    m.f.cost, m.cost = pyo.Objective(expr=m.f.y), pyo.Objective(expr=m.x - 3 * m.f.y)
    return m


@pytest.mark.parametrize("form", ["SOS2", "DCC", "INC"])
def test_a_convex_cost_keeps_the_follower_continuous(form):
    m = continuous()
    m.f.z = pyo.Var()
    m.f.curve = pyo.Piecewise(
        m.f.z, m.f.y, pw_pts=[0, 2, 5, 10], f_rule=[4, 1, 4, 24], pw_constr_type="EQ", pw_repn=form
    )
    m.f.cost.expr = m.f.z + 0.25 * abs(m.f.y - m.x)
    m.cost.expr = m.x + 2 * m.f.dual_of(m.f.need) + m.f.z
    assert bp.describe(m).follower.binary == 0
    assert bp.solve(m).objective == pytest.approx(0 + 2 * 0.625 + 3)
    rows = m.f.curve.component_data_objects(pyo.Constraint)
    assert min(row.slack() for row in rows) > -1e-7


def test_a_disjunction_over_a_variable_without_bounds_needs_no_m():
    m = continuous()
    m.f.y.setub(None)
    m.f.gap = Disjunction(expr=[[m.f.y <= 1], [m.f.y >= 3e8]])
    m.cost.expr = m.x + m.f.y
    assert bp.solve(m).objective == pytest.approx(7)
    assert m.f.gap.disjuncts[0].indicator_var.value is True


def test_a_strict_case_gives_a_point_near_the_infimum():
    m = continuous()
    m.cost.expr += pyo.Expr_if(m.x <= 1, 10, 0)
    result = bp.solve(m)
    assert (result.status, result.bound) == ("feasible", pytest.approx(-9.5))
    assert -9.5 < pyo.value(m.cost) < -9.5 + 1e-4
    m.cost.expr = m.x - 3 * m.f.y + pyo.Expr_if(m.x >= 1, 0, 10)
    assert (bp.solve(m).status, pyo.value(m.cost)) == ("optimal", pytest.approx(-9.5))


def test_a_transformed_model_has_rows_for_its_components():
    m = continuous()
    m.either = Disjunction(expr=[[m.x >= 2, m.x <= 3], [m.x >= 6]])
    m.f.cost.expr, m.cost.expr = abs(m.f.y - 1), abs(m.x - 1) - 3 * m.f.y
    single = pyo.TransformationFactory("bilevel.kkt").create_using(m, complementarity="big_m")
    pyo.SolverFactory("highs").solve(single)
    report = bp.load_solution(m, single)
    assert (bool(report), report.objective) == (True, pytest.approx(1 - 9))


def test_the_leaders_choice_cannot_rest_on_a_pessimists_tie():
    m = continuous()
    m.f.follower_settings.tie_break = "pessimistic"
    m.f.cost.expr, m.cost.expr = 0 * m.f.y, m.x + abs(m.f.y - 9) + abs(m.f.y - 3)
    assert bp.solve(m).objective == pytest.approx(8)
    m.either = Disjunction(expr=[[m.f.y <= 2], [m.f.y >= 6]])
    with pytest.raises(bp.NotApplicableError, match="pessimistic"):
        bp.solve(m)


def test_the_dual_of_a_constraint_with_abs_is_its_own():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 100))
    m.f = f = bp.LowerLevel()
    f.y = pyo.Var()
    f.near = pyo.Constraint(expr=2 * abs(f.y - 500) <= 2 * m.x)
    f.o = pyo.Objective(expr=2.5 * f.y)
    m.o = pyo.Objective(expr=m.x + 100 * f.dual_of(f.near))
    assert bp.solve(m).objective == pytest.approx(1 - 125)
    assert f.dual_of(f.near).value == pytest.approx(-1.25)
