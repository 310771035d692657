"""Origins and units of the columns that suit the tolerances: watts become megawatts.

A solver's tolerances are absolute, so they blur small values, and large ones drown them in
roundoff. Units are powers of two, so a change of units is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, with_entries
from ..core.problem import BilevelProblem, Follower
from ..core.rounding import difference
from .magnitudes import dual_magnitudes, evident_magnitudes, fitted_magnitudes
from .scaling import scale

# As powers of two: the magnitudes that need no new unit, without and with products, and the aim.
_FINE, _FINE_WITH_PRODUCTS, _AIM = (-3, 14), (-1, 10), 3
_ALIKE = 5


@dataclass(frozen=True)
class Coordinates:
    """The user's point is `offsets + units * point`."""

    offsets: Floats
    units: Floats

    @staticmethod
    def users(problem: BilevelProblem) -> "Coordinates":
        return Coordinates(np.zeros(problem.high_point.width), np.ones(problem.high_point.width))

    @staticmethod
    def natural(problem: BilevelProblem) -> "Coordinates":
        shifted = replace(Coordinates.users(problem), offsets=_offsets(problem))
        return replace(shifted, units=_natural_units(shifted.applied_to(problem)))

    def to_user(self, point: Floats) -> Floats:
        """Any columns past the problem's own are dropped."""
        return self.offsets + self.units * point[: len(self.units)]

    def from_user(self, point: Floats) -> Floats:
        return (point - self.offsets) / self.units

    def scaled(self, problem: BilevelProblem) -> BilevelProblem:
        """The problem in these coordinates, with its rows and objectives scaled."""
        return scale(self.applied_to(problem), written=problem)

    def applied_to(self, problem: BilevelProblem) -> BilevelProblem:
        """The followers' objectives keep their optima, but not their constants."""
        if (self.units == 1).all() and not self.offsets.any():
            return problem
        program, matrix = problem.high_point, problem.high_point.matrix
        constant = problem.units.to_user(program.cost @ self.offsets)
        moved = program.shifted(matrix @ self.offsets, abs(matrix) @ abs(self.offsets)).but(
            cost=program.cost * self.units,
            lower=difference(program.lower, self.offsets, abs(self.offsets)) / self.units,
            upper=difference(program.upper, self.offsets, abs(self.offsets)) / self.units,
            matrix=with_entries(matrix, matrix.data * self.units[matrix.indices]),
        )
        followers = tuple(map(self._moved, problem.followers))
        units = replace(problem.units, constant=constant)
        return replace(
            problem, high_point=moved, units=units, followers=followers, column_units=self.units
        )

    def _moved(self, follower: Follower) -> Follower:
        own = Coordinates(self.offsets[follower.columns], self.units[follower.columns])

        def oracle(point: Floats) -> Floats | None:
            values = follower.oracle(self.to_user(point)) if follower.oracle else None
            return None if values is None else own.from_user(values)

        return replace(
            follower,
            cost=follower.cost * own.units,
            other_cost=follower.other_cost * self.units[follower.other_columns],
            oracle=oracle if follower.oracle else None,
        )


def _natural_units(problem: BilevelProblem) -> Floats:
    """What one unit of each column should be. Ordinary magnitudes keep the user's."""
    program = problem.high_point
    is_free = ~program.integer & ~problem.is_product & (program.lower < program.upper)
    is_free[problem.duals[:, 0]] = False
    least, most = _FINE_WITH_PRODUCTS if len(program.products) else _FINE
    evident = evident_magnitudes(problem, is_free)
    is_fine = (
        len(program.products) + len(problem.duals) == 0
        and ((least <= evident) & (evident <= most)).all()
    )
    if is_fine or not is_free.any():
        return np.ones(program.width)
    sizes = fitted_magnitudes(problem, is_free, _AIM)[is_free]
    # Large values in a narrow range, such as time stamps, are no reason for a large unit.
    sizes = np.minimum(sizes, np.log2((program.upper - program.lower)[is_free]))
    # One unit for all keeps a network's matrix what it is.
    middle = np.median(sizes)
    sizes = np.where(abs(sizes - middle) <= _ALIKE, middle, sizes)
    powers = np.zeros(program.width)
    powers[is_free] = np.where((least <= sizes) & (sizes <= most), 0.0, np.rint(sizes - _AIM))
    duals, sizes = dual_magnitudes(problem)
    powers[duals] = np.where((least <= sizes) & (sizes <= most), 0.0, np.rint(sizes - _AIM))
    return 2.0 ** np.where(problem.is_product, powers[problem.factors].sum(axis=1), powers)


def _offsets(problem: BilevelProblem) -> Floats:
    """The level of each column that varies little around a large one, as time stamps do."""
    program = problem.high_point
    level = np.rint(np.clip(0.0, program.lower, program.upper))
    is_far = abs(level) > tolerances.SAFE_BIG_M * np.maximum(program.upper - program.lower, 1.0)
    is_far[program.products.ravel()] = is_far[problem.duals[:, 0]] = False
    return np.where(is_far, level, 0.0)
