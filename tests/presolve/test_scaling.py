"""Rows that become whole."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from bilevel_pyomo.modeling.extraction import extract
from bilevel_pyomo.presolve.scaling import scale, scale_rows

from ..support.enumeration import to_model
from ..support.random_specs import random_spec


def test_money_to_the_cent_becomes_whole():
    cents = np.random.default_rng(0).integers(1, 10**8, (200, 6))
    matrix, _, is_whole = scale_rows(sparse.csr_array(cents / 100), np.ones(6, dtype=bool))
    assert is_whole.all()
    for scaled, row in zip(matrix.toarray().tolist(), cents.tolist(), strict=True):
        assert len({Fraction(int(a), b) for a, b in zip(scaled, row, strict=True)}) == 1


def test_fractions_are_scaled_to_coprime_integers():
    spec = random_spec("integer", 0)
    spec.matrix[0] = np.array([0.1, 1 / 3, -0.25, 0, 2])
    spec.low[0], spec.high[0] = -np.inf, 1.01
    program = scale(extract(to_model(spec)).problem).high_point
    row = next(row for row in range(len(spec.low)) if program.row_upper[row] == 60)
    assert program.matrix[[row]].data.tolist() == [6, 20, -15, 120]
