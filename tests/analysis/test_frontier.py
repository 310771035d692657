"""The trade-off between two objectives."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp

from ..support.cases import Level, build, integer
from ..support.enumeration import bilevel_feasible_points, optimum, to_model
from ..support.random_specs import random_spec


def nondominated(pairs):
    pairs = {tuple(pair) for pair in pairs}
    return sorted(
        p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)
    )


@pytest.mark.parametrize("family", ["integer", "binary"])
def test_the_frontier_agrees_with_enumeration(family):
    for seed in range(4):
        spec = random_spec(family, seed)
        second = np.random.default_rng(seed).integers(1, 4, len(spec.lower)) * np.sign(
            -spec.leader_cost + 0.5
        )
        model = to_model(spec)
        variables = sorted(model.component_data_objects(pyo.Var), key=lambda each: each.local_name)
        model.second = pyo.Objective(
            expr=-sum(a * v for a, v in zip(second / 2, variables, strict=True)), sense=pyo.maximize
        )
        curve, points = bp.frontier(model, model.second), bilevel_feasible_points(spec)
        expected = nondominated(np.column_stack([points @ spec.leader_cost, points @ second]))
        assert [(point.objective, -2 * point.second_objective) for point in curve] == expected
        assert curve.complete == (optimum(spec) is not None)
        assert variables[0].value is None


def test_a_frontier_at_awkward_scales():
    follower = Level("min y", "y >= x", y=integer(0, 3))
    model = build(Level("min 1e7*a - x", a=integer(1, 2), x=integer(0, 3)), follower)
    expected = [(1e7 - x, 1e6 * x) for x in (3, 2, 1, 0)]
    for step in (None, 0.01):
        curve = bp.frontier(model, 1e6 * model.lower.y, step, time_limit=60)
        assert [(point.objective, point.second_objective) for point in curve] == expected
        assert curve.status == "optimal"


def test_a_pessimistic_frontier_takes_each_objective_at_its_worst():
    follower = Level(
        "min 0*y", "y + z == x", tie_break="pessimistic", y=integer(0, 3), z=integer(0, 3)
    )
    model = build(Level("min y - 2*x", x=integer(0, 2)), follower)
    curve = bp.frontier(model, model.lower.y + 2 * model.lower.z)
    assert [(each.objective, each.second_objective) for each in curve] == [(-2, 4), (-1, 2), (0, 0)]
    assert curve.complete


def test_the_frontier_of_a_model_without_a_follower():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    model.rows = pyo.Constraint(expr=model.x + 2 * model.y >= 4)
    model.cost = pyo.Objective(expr=model.x)
    curve = bp.frontier(model, model.y, step=0.75)
    points = itertools.chain.from_iterable(
        (each.objective, each.second_objective) for each in curve
    )
    assert list(points) == pytest.approx([0, 2, 1.5, 1.25, 3, 0.5, 4, 0])
    assert (curve.status, curve.complete) == ("optimal", False)
