"""Disjunctions that every bilevel feasible point satisfies and the LP's point does not.

The point must violate them clearly, or their cuts are shallow and have wild coefficients.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends.scip.inequality import Inequality
from ...core.arrays import Floats, Matrix, dense, dense_if_small
from ...presolve.bounds import Activities

MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Disjunctions:
    """Disjunctions that share their normals.

    Line k says: `normals[i] @ v >= sides[k, i]` for some i. An infinite side is no term.
    """

    normals: Floats
    sides: Floats

    @staticmethod
    def of(normals: Any, sides: Floats) -> "Disjunctions":
        used = np.flatnonzero(np.isfinite(sides).any(axis=0))
        return Disjunctions(dense(normals[used]), sides[:, used])

    @property
    def fewest_terms(self) -> int:
        return int(np.isfinite(self.sides).sum(axis=1).min())

    def shortest(self) -> list[Inequality]:
        sides = self.sides[np.argmin(np.isfinite(self.sides).sum(axis=1))]
        return [Inequality(self.normals[i], sides[i]) for i in np.flatnonzero(np.isfinite(sides))]


class Terms(Activities):
    """The left-hand sides that a family of disjunctions shares."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix)
        self.normals = dense_if_small(matrix)
        self.norms = np.sqrt((matrix * matrix).sum(axis=1))

    def most_promising(self, sides: Floats, activity: Floats) -> Disjunctions:
        """The few disjunctions whose terms lie farthest from the point."""
        if len(sides) > MOST_CANDIDATES:
            nearness = (self.norms / (sides - activity)).sum(axis=1)
            nearness[np.isfinite(sides).sum(axis=1) <= 1] -= 1e9
            sides = sides[np.argpartition(nearness, MOST_CANDIDATES)[:MOST_CANDIDATES]]
        return Disjunctions.of(self.normals, sides)
