"""Every exact method against brute force."""

import numpy as np
import pytest

from .enumeration import assert_solves, to_model
from .random_specs import (
    CONTINUOUS_FOLLOWER,
    INTEGER_LINKING,
    INTERDICTION,
    disguised,
    interdiction_spec,
    random_spec,
)

SEEDS = range(8)
TREE_METHODS = [("cuts", "scip"), ("value_function", "scip"), ("value_function", "highs")]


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
