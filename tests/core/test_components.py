"""The connected components of a graph, against SciPy's."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bilevel_pyomo.core.arrays import component_labels


@pytest.mark.parametrize("seed", range(20))
def test_components_are_those_of_scipy(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 400))
    one, other = random.integers(0, count, (2, random.integers(0, count + 1)))
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    expected = connected_components(graph, directed=False)[1]
    assert component_labels(count, one, other).tolist() == expected.tolist()


def test_a_long_shuffled_path_is_one_component():
    path = np.random.default_rng(0).permutation(100_000)
    assert not component_labels(len(path), path[:-1], path[1:]).any()
