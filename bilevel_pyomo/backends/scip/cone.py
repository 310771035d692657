"""The cone that an LP basis spans at its vertex, and the cuts that it gives.

Every point v of the node has nonnegative distances s from the n constraints that are tight at
the vertex v*, and `v = v* + R s`. Suppose that each wanted point satisfies one of `G_i v >= g_i`,
all of which v* violates. Then (Balas, 1971 and 1979)

    sum_j max_i (G_i R_j / (g_i - G_i v*)) s_j >= 1.

R is never formed. Only the block of tight rows and basic columns is factorised, and only the
tableau rows of G are solved for.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core import tolerances
from ...core.arrays import Floats, Indices

_LARGEST_DENSE_BLOCK = 150


@dataclass(frozen=True)
class Cone:
    """The cone that an LP basis spans at its vertex."""

    vertex: Floats
    lower: Floats
    upper: Floats
    basic: Indices
    tight: Floats
    """The tight rows, as `tight @ v >= tight @ vertex`."""
    sense: Floats
    """+1 for a nonbasic column at its lower bound, -1 at its upper, 0 if fixed or basic."""

    @staticmethod
    def at(
        vertex: Floats, lower: Floats, upper: Floats, basic: Indices, tight: Floats, sides: Floats
    ) -> Cone | None:
        """The cone of a basis. None unless the basis does meet at the vertex."""
        at_lower = np.abs(vertex - lower) <= tolerances.ROUNDOFF
        at_upper = np.abs(vertex - upper) <= tolerances.ROUNDOFF
        explained = at_lower | at_upper
        explained[basic] = True
        if len(basic) != len(sides) or not explained.all():
            return None
        if (np.abs(tight @ vertex - sides) > tolerances.ROUNDOFF * (1 + np.abs(sides))).any():
            return None
        sense = at_lower.astype(float) - at_upper
        sense[basic] = 0.0
        return Cone(vertex, lower, upper, basic, tight, sense)

    def deepest_cut(self, normals: Floats, violations: Floats) -> tuple[Floats, float] | None:
        """The deepest safe cut `a @ v >= b`, as (a, b), from disjunctions that share their G.

        Each line of `violations` is one disjunction's `g - G v*`, infinite for a term it lacks.
        """
        multipliers = _solve(self.tight[:, self.basic].T, normals[:, self.basic].T)
        if multipliers is None or not (np.abs(multipliers) < tolerances.LARGEST_INTEGER).all():
            return None
        along_rows = multipliers.T
        along_columns = normals - along_rows @ self.tight
        # The cut is valid for any multipliers, up to what they leave in the basic columns.
        ranges = np.minimum((self.upper - self.lower)[self.basic], tolerances.SAFE_COEFFICIENT)
        residual = np.abs(along_columns[:, self.basic]) @ ranges
        if (residual > tolerances.FEASIBILITY / 2 * violations).any():
            return None
        free = np.flatnonzero(self.sense)
        rates = np.hstack([along_rows, along_columns[:, free] * self.sense[free]])
        absent = np.where(np.isinf(violations), -np.inf, 0.0)
        weights = (rates / violations[:, :, None] + absent[:, :, None]).max(axis=1)
        cuts = weights[:, : len(self.basic)] @ self.tight
        cuts[:, free] += weights[:, len(self.basic) :] * self.sense[free]
        return self._made_safe(cuts[np.argmin(cuts**2 @ (self.lower < self.upper))].copy())

    def vertex_cut(self) -> tuple[Floats, float] | None:
        """The cut that the distances sum to at least 1.

        All columns must be integer (DeNegre, 2011).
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
        dropped = (size > 0) & (is_fixed | (size < tolerances.SMALLEST_CUT_SHARE * largest))
        worst = np.where(coefficients > 0, self.upper, self.lower)
        side -= float(coefficients[dropped] @ worst[dropped])
        coefficients[dropped] = 0.0
        if not side - coefficients @ self.vertex > 0.5:
            return None
        return (coefficients / largest, side / largest) if largest > 0 else (coefficients, side)


def _solve(block: Floats, sides: Floats) -> Floats | None:
    """Solve a square linear system.

    None if the block is singular. The caller checks the residual.
    """
    try:
        if len(block) <= _LARGEST_DENSE_BLOCK:
            return np.linalg.solve(block, sides)
        from scipy.sparse.linalg import splu  # Slow to import, and seldom needed.

        return splu(sparse.csc_array(block)).solve(sides)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
