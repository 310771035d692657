"""What is recognised as totally unimodular, against all square submatrices."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from bilevel_pyomo.presolve.unimodular import is_unimodular


def has_unit_determinants(matrix):
    for size in range(2, min(matrix.shape) + 1):
        rows, columns = (
            np.array(list(itertools.combinations(range(count), size))) for count in matrix.shape
        )
        minors = matrix[rows[:, None, :, None], columns[None, :, None, :]]
        if (abs(np.linalg.det(minors)) > 1.5).any():
            return False
    return True


def network(rng):
    ends = np.array([rng.choice(5, 2, replace=False) for _ in range(7)])
    return (np.eye(5)[ends[:, 0]] - np.eye(5)[ends[:, 1]]).T


def assignment(rng):
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3)), np.ones(6)])
    return rows[:, rng.permutation(6)]


@pytest.mark.parametrize("make", [network, assignment, lambda rng: network(rng).T])
def test_the_known_kinds_are_recognised_and_nothing_that_is_not(make):
    rng, spoiled = np.random.default_rng(0), 0
    for _ in range(60):
        matrix = make(rng)
        factors = rng.choice([1, -1, 2.5, -1e3], (len(matrix), 1))
        assert is_unimodular(sparse.csr_array(matrix * factors))
        for _ in range(3):
            matrix[tuple(rng.integers(matrix.shape))] = rng.choice([-1, 0, 1])
            if not has_unit_determinants(matrix):
                spoiled += 1
                assert not is_unimodular(sparse.csr_array(matrix * factors))
    assert spoiled > 20
