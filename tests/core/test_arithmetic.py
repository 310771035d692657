"""Rounding and sparse arrays."""

import numpy as np
from scipy import sparse

from bilevel_pyomo.core.arrays import with_entries
from bilevel_pyomo.core.rounding import denoised, round_down, whole_limits


def test_rounding_is_relative_to_the_terms():
    assert round_down(np.array([3 - 1e-15, -8.8e-10])).tolist() == [3, -1]
    assert round_down(np.array([1 - 1e-7]), sizes=np.array([1e9])).tolist() == [1]
    below = np.array([1 - 5e-8])
    assert whole_limits(below, below, np.array([True]), 1e-7)[1].tolist() == [0]
    blurred = np.array([(1e9 + 0.1) - 1e9, 0.1203, 0.3 - (0.1 + 0.2)])
    assert denoised(blurred, np.array([2e9, 4e9, 0.6])).tolist() == [0.1, 0.1203, 0]


def test_sorting_a_matrix_with_new_values_leaves_the_old_one_whole():
    old = sparse.csr_array(([1.0, 2.0, 3.0], [2, 0, 1], [0, 3]), shape=(1, 3))
    with_entries(old, old.data * 10).sort_indices()
    assert old.toarray().tolist() == [[2, 3, 1]]
