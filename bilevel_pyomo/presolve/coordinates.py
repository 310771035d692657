"""Origins and units of the columns that suit the tolerances: watts become megawatts.

A solver's tolerances are absolute, so they blur small values, and large ones drown them in
roundoff. Units are powers of two, so a change of units is exact.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, Matrix, as_rows, selection, with_entries
from ..core.problem import BilevelProblem, Follower
from ..core.program import NO_PRODUCTS
from ..core.rounding import difference, sum_of_products
from .magnitudes import dual_magnitudes, evident_magnitudes, fitted_magnitudes
from .scaling import scale

# As powers of two: the magnitudes that need no new unit, without and with products, and the aim.
_FINE, _FINE_WITH_PRODUCTS, _AIM = (-3, 14), (-1, 10), 3
_ALIKE = 5
_MOST_TARGETS = 1_000


@dataclass(frozen=True)
class Coordinates:
    """The user's point is `offsets + units * point`, but for the `products` of its columns."""

    offsets: Floats
    units: Floats
    products: Indices

    @staticmethod
    def users(problem: BilevelProblem) -> "Coordinates":
        """Return the coordinates in which the problem was written."""
        program = problem.high_point
        return Coordinates(np.zeros(program.width), np.ones(program.width), program.products)

    @staticmethod
    def natural(problem: BilevelProblem) -> "Coordinates":
        """Fit origins and units to the problem's numbers."""
        shifted = replace(Coordinates.users(problem), offsets=_offsets(problem))
        return replace(shifted, units=_natural_units(shifted.applied_to(problem)))

    def to_user(self, point: Floats) -> Floats:
        """Convert a point to the user's. Any columns past the problem's own are dropped."""
        return self._multiplied(self.offsets + self.units * point[: len(self.units)])

    def from_user(self, point: Floats) -> Floats:
        return self._multiplied((point - self.offsets) / self.units)

    def scaled(self, problem: BilevelProblem) -> BilevelProblem:
        """The problem in these coordinates, with its rows and objectives scaled."""
        shifted = self._shifted(problem)
        return scale(self._in_units(shifted), written=shifted)

    def applied_to(self, problem: BilevelProblem) -> BilevelProblem:
        """Rewrite the problem. The followers' objectives keep their optima, not their values."""
        return self._in_units(self._shifted(problem))

    def _multiplied(self, point: Floats) -> Floats:
        point[self.products[:, 0]] = point[self.products[:, 1]] * point[self.products[:, 2]]
        return point

    def _shifted(self, problem: BilevelProblem) -> BilevelProblem:
        """Move the origin. A product `a b` becomes `a' b' + a0 b' + b0 a' + a0 b0`."""
        if not self.offsets.any():
            return problem
        program, width = problem.high_point, len(self.offsets)
        origin, (result, first, second) = self._multiplied(self.offsets.copy()), self.products.T
        slopes = selection(first, width, origin[second]) + selection(second, width, origin[first])
        change = selection(np.arange(width), width) + selection(result, width).T @ slopes
        moved = program.shifted(program.matrix @ origin, abs(program.matrix) @ abs(origin)).but(
            cost=sum_of_products(as_rows(program.cost), change).toarray()[0],
            lower=difference(program.lower, self.offsets, abs(self.offsets)),
            upper=difference(program.upper, self.offsets, abs(self.offsets)),
            matrix=sum_of_products(program.matrix, change),
        )
        units = replace(problem.units, constant=problem.units.to_user(program.cost @ origin))
        shift = replace(self, units=np.ones(width))
        followers = tuple(
            shift._moved(_with_costs_changed(each, change)) for each in problem.followers
        )
        return replace(problem, high_point=moved, units=units, followers=followers)

    def _in_units(self, problem: BilevelProblem) -> BilevelProblem:
        if (self.units == 1).all():
            return problem
        program, matrix = problem.high_point, problem.high_point.matrix
        moved = program.but(
            cost=program.cost * self.units,
            lower=program.lower / self.units,
            upper=program.upper / self.units,
            matrix=with_entries(matrix, matrix.data * self.units[matrix.indices]),
        )
        stretch = replace(self, offsets=np.zeros(program.width))
        followers = tuple(map(stretch._moved, problem.followers))
        return replace(problem, high_point=moved, followers=followers, column_units=self.units)

    def _moved(self, follower: Follower) -> Follower:
        own = Coordinates(self.offsets[follower.columns], self.units[follower.columns], NO_PRODUCTS)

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


def _with_costs_changed(follower: Follower, change: Matrix) -> Follower:
    cost = np.zeros(change.shape[0])
    cost[follower.columns], cost[follower.other_columns] = follower.cost, follower.other_cost
    cost = sum_of_products(as_rows(cost), change).toarray()[0]
    others = np.setdiff1d(np.flatnonzero(cost), follower.columns)
    return replace(
        follower, cost=cost[follower.columns], other_columns=others, other_cost=cost[others]
    )


def _offsets(problem: BilevelProblem) -> Floats:
    """The level of each column that varies little around a large one.

    Bounds show that for time stamps. A large target that the leader tracks is such a level too,
    since the terms of its square would cancel all digits of the objective.
    """
    program = problem.high_point
    level = np.rint(np.clip(0.0, program.lower, program.upper))
    is_far = abs(level) > tolerances.SAFE_BIG_M * np.maximum(program.upper - program.lower, 1.0)
    offsets = np.where(is_far, level, _targets(problem))
    offsets[program.products[:, 0]] = offsets[problem.duals[:, 0]] = 0.0
    return offsets


def _targets(problem: BilevelProblem) -> Floats:
    """The minimiser of the leader's convex terms, if there they all but cancel the constant."""
    program, none = problem.high_point, np.zeros(problem.high_point.width)
    result, first, second = program.products.T
    curved = np.unique(program.products[program.cost[result] != 0, 1:])
    constant = problem.units.constant / problem.units.factor
    if not 0 < len(curved) <= _MOST_TARGETS or constant < tolerances.WIDEST_RANGE:
        return none
    half = sparse.csr_array((program.cost[result], (first, second)), shape=(program.width,) * 2)
    hessian = (half + half.T)[curved][:, curved].toarray()
    targets = none.copy()
    targets[curved] = np.rint(np.linalg.lstsq(hessian, -program.cost[curved])[0])
    targets = program.rounded(targets) * np.isin(np.arange(program.width), curved)
    left = constant + program.cost @ program.with_products(targets)
    return targets if abs(left) <= tolerances.CLEAR * constant else none
