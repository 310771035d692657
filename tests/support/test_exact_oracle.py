"""The exact oracle: on models solved by hand, against the float one, and against itself."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from . import enumeration
from .exact import FAMILIES, draw
from .exact.algebra import Relation, as_poly, exact, symbol
from .exact.model import LEADER, Goal, Model, Row, Variable
from .exact.oracle import by_conditions, by_responses, optimum
from .exact.polyhedra import UnboundedError
from .random_specs import CONTINUOUS_FOLLOWER, random_spec

x, y, z, price = map(symbol, ("x", "y", "z", "price"))


def model(variables, leader, follower, rows=(), **fields):
    rows = tuple(Row(f"r{k}", "f", relation) for k, relation in enumerate(rows))
    return Model(tuple(variables), rows, {LEADER: Goal(leader), "f": Goal(follower)}, **fields)


def test_moore_and_bard():
    variables = [Variable("x", LEADER, 0, 10, True), Variable("y", "f", 0, 5, True)]
    rows = [-25 * x + 20 * y <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15]
    best = optimum(model(variables, -x - 10 * y, y, rows))
    assert (best.value, best.point) == (-22, {"x": 2, "y": 2})
    relaxed = [replace(variable, integer=False) for variable in variables]
    assert optimum(model(relaxed, -x - 10 * y, y, rows)).point == {"x": 8, "y": 1}


def test_decimals_mean_their_decimal_value():
    variables = [Variable("x", LEADER, 0, 1), Variable("y", "f", 0, 3)]
    assert optimum(model(variables, x + y, y, [exact("0.7") * y >= "2.1"])).value == 3
    assert optimum(model(variables, x + y, y, [exact("0.7") * y >= "2.1000000000000001"])) is None


def test_a_tie_goes_as_declared():
    variables = [Variable("x", LEADER, 0, 1, True), Variable("y", "f"), Variable("z", "f")]
    tied = model(variables, 3 * x + y - z, y + z, [y + z >= 4, y <= 4 - 4 * x])
    assert optimum(tied).value == -4
    wary = replace(tied, pessimistic=True)
    assert optimum(wary).value == -1
    assert optimum(replace(wary, rows=(*wary.rows, Row("cap", LEADER, z <= 3)))) is None


def test_a_price_against_falling_demand():
    """The follower buys 5 - x / 2, so the revenue peaks at x = 5."""
    variables = [Variable("x", LEADER, 0, 20), Variable("y", "f")]
    best = optimum(model(variables, -x * y, y * y + (x - 10) * y))
    assert (best.value, best.point["x"]) == (Fraction(-25, 2), 5)


@pytest.mark.parametrize("maximise", [False, True])
def test_a_dual_has_pyomos_sign_and_keeps_its_limits(maximise):
    """The price is 7 up to x = 4, and 2 from there on."""
    sign, cost = -1 if maximise else 1, 2 * y + 7 * z
    variables = [Variable("x", LEADER, 0, 9), Variable("y", "f", 0, 6), Variable("z", "f")]
    for fixed, revenue in ((None, 28), (2 * sign, 18), (3 * sign, 12)):
        dual = Variable("price", "f", None, None, fixed=fixed, dual_of="r0")
        market = model([*variables, dual], -sign * price * x, cost, [(x + y + z).equals(10)])
        market.goals["f"] = Goal(sign * cost, maximise)
        assert optimum(market).value == -revenue


def test_a_tax_on_a_duopoly():
    """Each firm makes (12 - x) / 3."""
    variables = [Variable("x", LEADER, 0, 12), Variable("y", "f"), Variable("z", "g")]
    game = model(variables, -x * (y + z), (x + y + z - 12) * y)
    game.goals["g"] = Goal((x + y + z - 12) * z)
    assert optimum(game).point == {"x": 6, "y": 2, "z": 2}


def test_an_infimum_that_no_point_reaches():
    variables = [Variable("x", LEADER, 0, 1), Variable("y", "f", 0, 1, True)]
    best = optimum(model(variables, 2 * y - x, -y, [y <= x]))
    assert (best.value, best.attained) == (-1, False)


def test_an_unbounded_leader_is_an_error():
    variables = [Variable("x", LEADER), Variable("y", "f")]
    for cost in (-y, -x * y):
        with pytest.raises(UnboundedError):
            optimum(model(variables, cost, y, [y >= x]))


def from_spec(spec, pessimistic=False):
    def total(coefficients):
        return as_poly(sum(Fraction(a) * symbol(f"v{j}") for j, a in enumerate(coefficients)))

    owners, columns = (LEADER, "f"), zip(spec.lower, spec.upper, spec.follows, strict=True)
    variables = tuple(
        Variable(f"v{j}", owners[int(follows)], int(low), int(high), bool(spec.integer[j]))
        for j, (low, high, follows) in enumerate(columns)
    )
    rows = tuple(
        Row(f"r{i}{sense}", owners[int(follows)], Relation(total(row) - Fraction(side[i]), sense))
        for i, (row, follows) in enumerate(zip(spec.matrix, spec.follower_row, strict=True))
        for side, sense in ((spec.low, ">="), (spec.high, "<="))
        if np.isfinite(side[i])
    )
    goals = {LEADER: Goal(total(spec.leader_cost * 1.0)), "f": Goal(total(spec.follower_cost))}
    return Model(variables, rows, goals, pessimistic)


def assert_same(found, expected, tolerance=1e-7):
    assert (found is None) == (expected is None)
    assert found is None or abs(found.value - expected) <= tolerance


@pytest.mark.parametrize("family", ["integer", "binary", "mixed", *CONTINUOUS_FOLLOWER])
def test_optimists_agree_with_enumeration(family):
    for spec in (random_spec(family, seed) for seed in range(15)):
        assert_same(optimum(from_spec(spec)), enumeration.optimum(spec))


@pytest.mark.parametrize("family", ["integer", "integer_leader"])
def test_pessimists_agree_with_enumeration(family):
    for spec in (random_spec(family, seed) for seed in range(15)):
        assert_same(optimum(from_spec(spec, True)), enumeration.pessimistic_optimum(spec))


def test_infima_agree_with_enumeration():
    for spec in (random_spec("open_integer", seed) for seed in range(10)):
        assert_same(optimum(from_spec(spec)), enumeration.infimum(spec)[0], 1e-5)


@pytest.mark.parametrize("family", ["interdiction_flow", "products_continuous"])
def test_two_routes_agree_to_the_last_digit(family):
    for drawn in (draw(family, seed).model for seed in range(5)):
        one, other = optimum(drawn, by_conditions), optimum(drawn, by_responses)
        assert_same(one, other and other.value, 0)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_draw_repeats_and_its_point_is_feasible(family):
    for seed in range(3):
        case = draw(family, seed)
        assert str(case) == str(draw(family, seed))
        assert case.to_pyomo().goal.sense == case.model.goals[LEADER].sign
        if case.optimum:
            point = case.model.constants | case.optimum.point
            assert all(s.value(point) >= 0 for r in case.model.rows for s in r.relation.slacks())
            value = case.model.goals[LEADER].body.value(point)
            assert (value == case.optimum.value) == case.optimum.attained
