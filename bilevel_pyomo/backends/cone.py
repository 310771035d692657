"""The cone that an LP basis spans at its vertex, and the cuts that it gives.

Every point v of the node has nonnegative distances s from the n constraints that are tight at
the vertex v*, and `v = v* + R s`. Suppose that each wanted point satisfies one of `G_i v >= g_i`,
all of which v* violates. Then (Balas, 1971 and 1979)

    sum_j max_i (G_i R_j / (g_i - G_i v*)) s_j >= 1.

R is never formed. Only the block of tight rows and basic columns is factorised, and only the
tableau rows of G are solved for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..core import tolerances
from ..core.arrays import Floats, Indices

_LARGEST_DENSE_BLOCK = 150
_SMALLEST_PIVOT = 1e-7
_SMALLEST_COEFFICIENT = 1e-5


@dataclass(frozen=True)
class Cone:
    vertex: Floats
    lower: Floats
    upper: Floats
    basic: Indices
    tight: Floats
    """The tight rows, as `tight @ v >= tight @ vertex`."""
    sense: Floats
    """+1 for a nonbasic column at its lower bound, -1 at its upper, 0 if fixed or basic."""
    solve_transposed: Callable[[Floats], Floats]

    @staticmethod
    def at(
        vertex: Floats, lower: Floats, upper: Floats, basic: Indices, tight: Floats, sides: Floats
    ) -> Cone | None:
        """None unless the basis is well conditioned and does meet at the vertex."""
        at_lower = np.abs(vertex - lower) <= tolerances.ROUNDOFF
        at_upper = np.abs(vertex - upper) <= tolerances.ROUNDOFF
        explained = at_lower | at_upper
        explained[basic] = True
        if len(basic) != len(sides) or not explained.all():
            return None
        if (np.abs(tight @ vertex - sides) > tolerances.ROUNDOFF * (1 + np.abs(sides))).any():
            return None
        solve = _factorise(tight[:, basic].T)
        if solve is None:
            return None
        sense = at_lower.astype(float) - at_upper
        sense[basic] = 0.0
        return Cone(vertex, lower, upper, basic, tight, sense, solve)

    def deepest_cut(self, normals: Floats, violations: Floats) -> tuple[Floats, float] | None:
        """The deepest safe cut `a @ v >= b`, as (a, b), from disjunctions that share their G.

        Each line of `violations` is one disjunction's `g - G v*`, infinite for a term it lacks.
        """
        along_rows = self.solve_transposed(normals[:, self.basic].T).T
        along_columns = normals - along_rows @ self.tight
        residual = np.abs(along_columns[:, self.basic]).max(axis=1, initial=0.0)
        if (residual > tolerances.ROUNDOFF * violations).any():
            return None
        free = np.flatnonzero(self.sense)
        rates = np.hstack([along_rows, along_columns[:, free] * self.sense[free]])
        absent = np.where(np.isinf(violations), -np.inf, 0.0)
        weights = (rates / violations[:, :, None] + absent[:, :, None]).max(axis=1)
        cuts = weights[:, : len(self.basic)] @ self.tight
        cuts[:, free] += weights[:, len(self.basic) :] * self.sense[free]
        return self._made_safe(cuts[np.argmin(cuts**2 @ (self.lower < self.upper))].copy())

    def vertex_cut(self) -> tuple[Floats, float] | None:
        """The distances sum to at least 1: all columns must be integer (DeNegre, 2011).

        With whole tight rows the distances are whole, and they vanish together at the vertex only.
        """
        if (self.tight != np.rint(self.tight)).any():
            return None
        coefficients = self.tight.sum(axis=0) + self.sense
        return coefficients, float(coefficients @ np.rint(self.vertex)) + 1.0

    def _made_safe(self, coefficients: Floats) -> tuple[Floats, float] | None:
        """Trade tiny coefficients for their bounds, and give way by more than any roundoff."""
        size = np.abs(coefficients)
        side = 1.0 + float(coefficients @ self.vertex)
        side -= tolerances.FEASIBILITY + tolerances.ROUNDOFF * float(size @ np.abs(self.vertex))
        is_fixed = self.lower == self.upper
        largest = size[~is_fixed].max(initial=0.0)
        dropped = (size > 0) & (is_fixed | (size < _SMALLEST_COEFFICIENT * largest))
        worst = np.where(coefficients > 0, self.upper, self.lower)
        side -= float(coefficients[dropped] @ worst[dropped])
        coefficients[dropped] = 0.0
        if not side - coefficients @ self.vertex > 0.5:
            return None
        return (coefficients / largest, side / largest) if largest > 0 else (coefficients, side)


def _factorise(block: Floats) -> Callable[[Floats], Floats] | None:
    if len(block) == 0:
        return lambda sides: sides
    if len(block) <= _LARGEST_DENSE_BLOCK:
        factors, pivots, _ = lapack.dgetrf(block)
        if not _is_well_pivoted(factors.diagonal()):
            return None
        return lambda sides: lapack.dgetrs(factors, pivots, sides)[0]
    from scipy.sparse.linalg import splu  # Slow to import, and seldom needed.

    try:
        factors = splu(sparse.csc_array(block))
    except RuntimeError:
        return None
    return factors.solve if _is_well_pivoted(factors.U.diagonal()) else None


def _is_well_pivoted(pivots: Floats) -> bool:
    size = np.abs(pivots)
    return bool(size.min() > _SMALLEST_PIVOT * size.max())
