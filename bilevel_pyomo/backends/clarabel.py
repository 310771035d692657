"""Clarabel, an interior-point solver, for rough optima of convex quadratic programs."""

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Matrix
from ..core.clock import Clock


def interior_optimum(
    hessian: Matrix, cost: Floats, normals: Matrix, sides: Floats, equalities: int, clock: Clock
) -> tuple[Floats, Floats]:
    """Return the multipliers and slacks of `normals @ v <= sides`, equalities first."""
    import clarabel  # Linear models do without it.

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, clock.remaining
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
    triangle = sparse.csc_matrix(sparse.triu(hessian))
    found = clarabel.DefaultSolver(
        triangle, cost, sparse.csc_matrix(normals), sides, cones, settings
    ).solve()
    return np.array(found.z), np.array(found.s)
