"""Origins and units of the columns that suit the tolerances: watts become megawatts.

The units are a least-squares fit to the logarithms of all coefficients, sides and bounds (Curtis
and Reid, 1972), rounded to powers of two. A big M would mislead that fit, so it is used only if it
turns a badly scaled problem into a well scaled one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from . import tolerances
from .arrays import (
    Floats,
    Mask,
    Matrix,
    as_rows,
    entry_rows,
    only_columns,
    reduce_rows,
    selection,
    stack,
    with_entries,
)
from .bounds import one_sided_with_bounds
from .clock import checkpoint
from .problem import BilevelProblem, Follower
from .rounding import difference
from .scaling import scale

# As powers of two.
_BAD_SPREAD, _GOOD_SPREAD = 13, 9
_SIDE_WEIGHT = 0.1
_STEPS = 100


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
        return replace(problem, high_point=moved, units=units, followers=followers)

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
    """What one unit of each column should be. All ones, unless that clearly helps."""
    program, ones = problem.high_point, np.ones(problem.high_point.width)
    is_free = ~program.integer & ~problem.is_product
    is_free[problem.duals[:, 0]] = False
    if not is_free.any():
        return ones
    matrix, sides = one_sided_with_bounds(program, np.flatnonzero(is_free))
    costs = stack(program.cost, _follower_costs(problem))
    # The sides are one more column, whose unit is fixed.
    last = as_rows(np.append(sides, np.zeros(costs.shape[0]))).T
    table = sparse.hstack([stack(matrix, costs), last], format="csr")
    table.eliminate_zeros()
    sizes = with_entries(table, np.log2(abs(table.data)))
    if _spread(sizes, np.zeros(program.width), with_large_sides=True) <= _BAD_SPREAD:
        return ones
    powers = _with_products(np.rint(_fitted(sizes, problem, is_free)) * is_free, problem)
    is_clear = abs(powers).max() > _BAD_SPREAD - _GOOD_SPREAD
    is_good = _spread(sizes, powers, with_large_sides=False) <= _GOOD_SPREAD
    # Large values in a narrow range, such as time stamps, are no reason for a large unit.
    ranges = (program.upper - program.lower) / 2.0**powers
    is_resolved = (ranges[(powers > 0) & (ranges > 0)] >= 2.0**-_GOOD_SPREAD).all()
    return 2.0**powers if is_clear and is_good and is_resolved else ones


def _offsets(problem: BilevelProblem) -> Floats:
    """The level of each column that varies little around a large one, as time stamps do."""
    program = problem.high_point
    level = np.rint(np.clip(0.0, program.lower, program.upper))
    is_far = abs(level) > tolerances.SAFE_BIG_M * np.maximum(program.upper - program.lower, 1.0)
    is_far[program.products.ravel()] = is_far[problem.duals[:, 0]] = False
    return np.where(is_far, level, 0.0)


def _follower_costs(problem: BilevelProblem) -> Matrix:
    """A row for each follower, without the terms that are constants to it."""
    columns, owners = problem.follower_columns, problem.column_owner
    rows, held, values = [owners[columns]], [columns], [problem.follower_cost[columns]]
    for number, follower in enumerate(problem.followers):
        if len(follower.other_columns):
            is_moved = problem.moved_by(follower.other_columns, number)
            rows.append(np.full(is_moved.sum(), number))
            held.append(follower.other_columns[is_moved])
            values.append(follower.other_cost[is_moved])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(held))
    costs = sparse.csr_array(entries, shape=(len(problem.followers), len(owners)))
    costs.eliminate_zeros()
    return costs


def _fitted(sizes: Matrix, problem: BilevelProblem, is_free: Mask) -> Floats:
    """Each entry wants its row's power and its column's to cancel its own."""
    from scipy.sparse.linalg import lsqr  # Slow to import, and seldom needed.

    width = len(is_free)
    own, other = (selection(factor, width) for factor in problem.factors.T)
    expansion = own + selection(np.arange(width), width, 1.0 * problem.is_product) @ other
    by_column = stack(only_columns(expansion, is_free), np.zeros(width))[sizes.indices]
    design = sparse.hstack([by_column, selection(entry_rows(sizes), sizes.shape[0])], format="csr")
    # A side says less than a coefficient, since it may be slack.
    weights = np.where(sizes.indices == width, _SIDE_WEIGHT, 1.0)
    checkpoint()
    return lsqr(design * weights[:, None], -weights * sizes.data, iter_lim=_STEPS)[0][:width]


def _with_products(powers: Floats, problem: BilevelProblem) -> Floats:
    return np.where(problem.is_product, powers[problem.factors].sum(axis=1), powers)


def _spread(sizes: Matrix, powers: Floats, with_large_sides: bool) -> float:
    """The widest range within a row."""
    scaled = sizes.data + np.append(powers, 0.0)[sizes.indices]
    is_counted = with_large_sides | (sizes.indices < len(powers))
    largest = reduce_rows(np.maximum, sizes, np.where(is_counted, scaled, -np.inf), 0.0)
    return float((largest - reduce_rows(np.minimum, sizes, scaled, 0.0)).max(initial=0.0))
