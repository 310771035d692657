"""Put a point exactly on the rows and bounds that it meets only within a tolerance.

A decision that is a hair past a tie or a limit gets another response than the one that it was
found with. Newton steps of least length remove that hair, to the precision of the arithmetic.
"""

import numpy as np
from scipy import sparse

from . import tolerances
from .arrays import Floats, Matrix, selection
from .program import Program

_STEPS = 3
_LARGEST_DENSE_BLOCK = 40_000


def projected(program: Program, point: Floats, error: float) -> Floats:
    """The nearest point on all that this one meets within a relative error, if that is near."""
    start = point = program.rounded(point)
    for bound in (program.lower, program.upper):
        point = np.where(abs(point - bound) <= error * np.maximum(abs(point), 1.0), bound, point)
    is_free = ~program.integer & (program.lower < point) & (point < program.upper)
    is_free[program.products[:, 0]] = False
    point = program.with_products(point)
    activity, sizes = program.matrix @ point, abs(program.matrix) @ abs(point)
    is_lower = abs(activity - program.row_lower) < abs(activity - program.row_upper)
    sides = np.where(is_lower, program.row_lower, program.row_upper)
    is_tight = abs(sides - activity) <= error * np.maximum(sizes, 1.0)
    rows, sides, sizes = program.matrix[is_tight], sides[is_tight], sizes[is_tight]
    weights = np.maximum(sizes, 1.0)
    for _ in range(_STEPS):
        residual = sides - rows @ point
        if not is_free.any() or (abs(residual) <= tolerances.RATIONAL * sizes).all():
            break
        # Large values take the large steps.
        scales = np.maximum(abs(point[is_free]), 1.0)
        block = _linearised(program, rows, point)[:, is_free] * scales / weights[:, None]
        point[is_free] += scales * _least_step(block, residual / weights)
        point = program.with_products(point)
    is_near = abs(point - start) <= 100 * error * np.maximum(abs(start), 1.0)
    is_near[program.products[:, 0]] = True
    return program.rounded(point) if is_near.all() else start


def _linearised(program: Program, rows: Matrix, point: Floats) -> Matrix:
    if len(program.products) == 0:
        return rows
    result, first, second = program.products.T
    slopes = selection(first, program.width, point[second])
    return rows + rows[:, result] @ (slopes + selection(second, program.width, point[first]))


def _least_step(block: Matrix, residual: Floats) -> Floats:
    if block.shape[0] * block.shape[1] <= _LARGEST_DENSE_BLOCK:
        return np.linalg.lstsq(block.toarray(), residual, rcond=tolerances.CANCELLED)[0]
    from scipy.sparse.linalg import lsqr  # Slow to import, and seldom needed.

    return lsqr(sparse.csr_array(block), residual, atol=tolerances.NOISE, btol=tolerances.NOISE)[0]
