"""Every exact method against brute force."""

import itertools

import numpy as np
import pytest

import bilevel_pyomo as bp

from ..support.enumeration import assert_solves, optimum, pessimistic_optimum, to_model
from ..support.random_specs import (
    CONTINUOUS_FOLLOWER,
    INTEGER_LINKING,
    INTERDICTION,
    disguised,
    in_other_units,
    interdiction_spec,
    random_spec,
)

SEEDS = range(6)
TREE_METHODS = [
    ("cuts", "scip"),
    ("value_function", "scip"),
    ("value_function", "highs"),
    ("xu_wang", "highs"),
]


def assert_solves_in_any_disguise(spec, seed, **arguments):
    assert_solves(spec, **arguments)
    leader, follower = np.random.default_rng(seed).choice([1, -1, 1e-4, -1e6, 1 / 3], 2)
    constant = 1e7 * (abs(leader) > 0.1)
    model = to_model(disguised(spec, seed), leader, follower, constant)
    assert_solves(spec, model, lambda value: leader * value + constant, **arguments)


@pytest.mark.parametrize(("method", "backend"), TREE_METHODS)
@pytest.mark.parametrize("family", INTEGER_LINKING)
def test_integer_linking(family, method, backend):
    for seed in SEEDS:
        spec = random_spec(family, seed)
        assert_solves_in_any_disguise(spec, seed, method=method, backend=backend)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("family", CONTINUOUS_FOLLOWER)
def test_kkt(family, backend):
    for seed in SEEDS:
        assert_solves_in_any_disguise(
            random_spec(family, seed), seed, method="kkt", backend=backend
        )


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("family", INTERDICTION)
def test_interdiction(family, backend):
    for seed in SEEDS:
        spec = interdiction_spec(family, seed)
        assert_solves_in_any_disguise(spec, seed, method="interdiction", backend=backend)


@pytest.mark.parametrize(
    ("family", "method", "backend"),
    [("mixed_leader", "kkt", "highs"), ("continuous", "kkt", "scip"), ("mixed", "cuts", "scip")],
)
def test_the_units_of_the_variables_do_not_matter(family, method, backend):
    for seed in range(8, 16):
        spec = random_spec(family, seed)
        model = to_model(in_other_units(spec, seed, decades=6))
        assert_solves(spec, model, method=method, backend=backend)


@pytest.mark.parametrize("node_order", ["best", "depth", "breadth"])
@pytest.mark.parametrize("method", ["xu_wang", "watermelon"])
def test_the_classical_algorithms_in_each_order(method, node_order):
    for family, seed in itertools.product(("integer", "binary", "packing"), range(10, 14)):
        spec, backend = random_spec(family, seed), ("highs", "scip")[seed % 2]
        assert_solves_in_any_disguise(
            spec, seed, method=method, backend=backend, node_order=node_order
        )


@pytest.mark.parametrize("family", CONTINUOUS_FOLLOWER)
def test_strong_duality(family):
    for seed in SEEDS:
        assert_solves(random_spec(family, seed), method="strong_duality")


@pytest.mark.parametrize("family", ["mixed", "integer", *CONTINUOUS_FOLLOWER])
def test_the_upper_approximation(family):
    for seed in SEEDS:
        assert_solves(random_spec(family, seed), method="value_function", variant="upper")


@pytest.mark.parametrize(("variant", "share"), [("lower", 2), ("separable", 0), ("separable", 3)])
def test_a_leader_that_shares_or_ignores_the_followers_objective(variant, share):
    leaves = 0
    for family, seed in itertools.product(("integer", "mixed", "packing"), SEEDS):
        spec = random_spec(family, seed)
        spec.leader_cost = np.where(spec.follows, share * spec.follower_cost, spec.leader_cost)
        spec.follower_row |= spec.matrix[:, spec.follows].any(axis=1)
        spec.integer |= ~spec.follows
        leaves += assert_solves(spec, method="value_function", variant=variant).statistics.get(
            "leaves", 0
        )
    assert (leaves > 0) == (variant == "lower")


@pytest.mark.parametrize(("method", "backend"), TREE_METHODS)
def test_pessimistic_followers(method, backend):
    differs = 0
    for family, seed in itertools.product(("integer", "binary", "integer_leader"), SEEDS):
        spec = random_spec(family, seed)
        spec.follower_cost = np.sign(spec.follower_cost) * (abs(spec.follower_cost) > 2)
        model = to_model(spec, tie_break="pessimistic")
        result, expected = bp.solve(model, method, backend), pessimistic_optimum(spec)
        assert result.status == ("infeasible" if expected is None else "optimal")
        assert result.objective == pytest.approx(expected, abs=1e-5)
        differs += expected != optimum(spec)
    assert differs >= 5


@pytest.mark.parametrize("method", ["weighted_sum", "stationary_point", "greedy"])
def test_a_heuristic_brackets_the_optimum_alone_and_keeps_it_as_a_start(method):
    statuses = set()
    for seed in range(12):
        spec = (
            interdiction_spec("multiple_rows", seed)
            if method == "greedy"
            else random_spec("packing", seed)
        )
        model, best = to_model(spec), optimum(spec)
        result = bp.solve(model, method)
        statuses.add(result.status)
        assert result.bound <= (np.inf if best is None else best + 1e-6)
        if result.objective is not None:
            assert bp.verify(model)
            assert result.objective >= best - 1e-6
            assert (result.status == "optimal") == (result.objective == pytest.approx(result.bound))
        assert_solves(spec, heuristic=method)
    assert "feasible" in statuses


@pytest.mark.parametrize(
    ("make", "seed", "method", "backend"),
    [
        pytest.param(interdiction_spec, 1304, "interdiction", "highs", id="no profit is left open"),
        pytest.param(
            random_spec, 4885, "strong_duality", "scip", id="a follower feasible by a hair"
        ),
        pytest.param(random_spec, 8821, "strong_duality", "scip", id="spatial branching fails"),
    ],
)
def test_what_the_long_run_has_found(make, seed, method, backend):
    spec = in_other_units(make("continuous", seed), seed, seed % 5)
    assert_solves_in_any_disguise(spec, seed, method=method, backend=backend)
