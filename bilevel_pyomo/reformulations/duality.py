"""Primal and dual feasibility of continuous, convex followers.

Write the followers' rows and bounds as *sides* `G v >= g`, some of them equalities, and the
gradient of a follower's objective in its own columns y as `d + H v`. With a multiplier u for each
side,

    G_y' u = d + H v,        u >= 0 on inequalities,

where G_y keeps, of each side, the columns of that side's own follower. The response is then
optimal if and only if the duality gap, a sum of nonnegative terms, vanishes:

    sum_i u_i (G_i v - g_i)  =  y (d + H v) - u (g - G_x v)  =  0.

G_x is the rest of G. Followers that see each other's columns get their joint, Nash, conditions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Indices, Mask, Matrix, entry_rows, selection, stack, union
from ..core.builder import Builder
from ..core.problem import BilevelProblem

_PREFIXES = "", "at_0_", "at_1_", "bound_"


@dataclass(frozen=True)
class Sides:
    """The followers' rows and bounds as sides `G v >= g`.

    Side i stems from row or column `sources[i]`, multiplied by `signs[i]`.
    """

    matrix: Matrix
    values: Floats
    is_equality: Mask
    is_bound: Mask
    sources: Indices
    signs: Floats
    owners: Indices
    names: list[str]
    roles: dict[str, Indices]
    """The sides of each kind: lower, upper or equal, of a row or of a bound."""

    @staticmethod
    def of(problem: BilevelProblem, states: Indices | None = None) -> "Sides":
        """List the sides. A row with a state of 0 or 1 is a version, and has roles of its own."""
        program = problem.high_point
        matrix, holders = program.matrix, entry_rows(program.matrix)
        is_own = problem.is_follower_row[holders]
        is_own &= problem.moved_by(matrix.indices, problem.row_owner[holders])
        rows, columns = union(holders[is_own]), problem.follower_columns
        positions = np.concatenate([rows, columns])
        is_bound = np.arange(len(positions)) >= len(rows)
        lower = np.concatenate([program.row_lower[rows], program.lower[columns]])
        upper = np.concatenate([program.row_upper[rows], program.upper[columns]])
        kinds = {
            "equal": lower == upper,
            "lower": (lower != upper) & np.isfinite(lower),
            "upper": (lower != upper) & np.isfinite(upper),
        }
        groups = np.where(is_bound, len(_PREFIXES) - 1, 0)
        if states is not None:
            groups[: len(rows)] = states[rows] + 1
        chosen = {
            prefix + kind: np.flatnonzero(mask & (groups == group))
            for group, prefix in enumerate(_PREFIXES)
            for kind, mask in kinds.items()
        }
        order = np.concatenate(list(chosen.values()))
        counts = [len(each) for each in chosen.values()]
        signs = np.repeat([1.0, 1.0, -1.0] * len(_PREFIXES), counts)
        names = [problem.row_names[i] for i in rows] + [problem.column_names[j] for j in columns]
        return Sides(
            matrix=selection(order, len(positions), signs)
            @ stack(matrix[rows], selection(columns, program.width)),
            values=np.where(signs > 0, lower[order], -upper[order]),
            is_equality=kinds["equal"][order],
            is_bound=is_bound[order],
            sources=positions[order],
            signs=signs,
            owners=np.concatenate([problem.row_owner[rows], problem.column_owner[columns]])[order],
            names=[names[position] for position in order.tolist()],
            roles=dict(
                zip(chosen, np.split(np.arange(len(order)), np.cumsum(counts)[:-1]), strict=True)
            ),
        )

    def keys(self, chosen: Indices) -> list[str]:
        return [self.names[side] for side in chosen.tolist()]

    def by_role(self, chosen: Mask) -> list[tuple[str, Indices]]:
        found = ((role, sides[chosen[sides]]) for role, sides in self.roles.items())
        return [(role, sides) for role, sides in found if len(sides)]


class DualSystem:
    """The high-point program with multipliers `duals`, stationarity, and `slacks`.

    `slacks[i]` is -1 for an equality, and the variable itself for a lower bound of zero.
    Given a `primal` side that starts with the problem's columns, it adds no slacks to that.
    """

    def __init__(
        self, problem: BilevelProblem, primal: Builder | None = None, states: Indices | None = None
    ) -> None:
        self.problem, self.builder = problem, primal or Builder(problem.high_point)
        self.primal = problem.high_point if primal is None else primal.program()
        self.sides = sides = Sides.of(problem, states)
        self.duals = self.builder.width + np.arange(len(sides.values))
        for role, chosen in sides.by_role(np.ones(len(sides.values), dtype=bool)):
            lower = -np.inf if role.endswith("equal") else 0.0
            self.builder.add_columns(f"dual_{role}", sides.keys(chosen), lower=lower)

        holders, columns = entry_rows(sides.matrix), sides.matrix.indices
        is_moved = problem.moved_by(columns, sides.owners[holders])
        self.own = _entries(sides.matrix, is_moved & ~problem.is_product[columns])
        self.outer = _entries(sides.matrix, ~is_moved)
        self.varying = _entries(sides.matrix, is_moved & problem.is_product[columns])
        """Terms of G whose coefficient the leader sets."""
        self.curvature = _curvature(problem)
        self.slacks = np.full(len(self.duals), -1) if primal else self._add_slacks()
        primal_rows = self.builder.height
        self._add_stationarity()
        self._add_dual_columns()
        self.dual_rows = np.arange(primal_rows, self.builder.height)

    @cached_property
    def slack_units(self) -> Floats:
        """What one unit of each slack is in the user's units."""
        sides, factors = self.sides, self.problem.row_factors
        units = np.ones(len(sides.values))
        if factors is not None:
            units[~sides.is_bound] = 1.0 / factors[sides.sources[~sides.is_bound]]
        return units

    @cached_property
    def dual_units(self) -> Floats:
        """What one unit of each multiplier adds to its source's dual, with Pyomo's sign."""
        factors = np.array([follower.units.factor for follower in self.problem.followers])
        return factors[self.sides.owners] * self.sides.signs / self.slack_units

    @cached_property
    def row_duals(self) -> Matrix:
        """The matrix that takes the multipliers to each row's dual, in the user's units."""
        sides = np.flatnonzero(~self.sides.is_bound)
        entries = self.dual_units[sides], (self.sides.sources[sides], sides)
        return sparse.csr_array(entries, shape=(len(self.problem.row_names), len(self.duals)))

    def add_gap_rows(self, builder: Builder) -> Indices:
        """Require each follower's duality gap to be zero. Return the products that this takes."""
        problem, sides, names = self.problem, self.sides, self.problem.column_names
        count = len(problem.followers)
        # One product for each follower and outer column: the column times its price, `u G_j`.
        outer = self.outer.tocoo()
        codes, price_of = np.unique(
            sides.owners[outer.row] * len(names) + outer.col, return_inverse=True
        )
        owners, columns = np.divmod(codes, len(names))
        keys = [
            names[column] + f" in {problem.followers[owner].name}" * (count > 1)
            for owner, column in zip(owners.tolist(), columns.tolist(), strict=True)
        ]
        prices = builder.add_columns("price", keys, lower=-np.inf)
        entries = -outer.data, (price_of, self.duals[outer.row])
        sums = sparse.csr_array(entries, shape=(len(keys), builder.width))
        builder.add_rows(
            "define_price", keys, sums, selection(prices, builder.width), lower=0, upper=0
        )
        priced = builder.add_products([f"{key} * its price" for key in keys], columns, prices)

        curved = self.curvature.tocoo()
        keys = [f"{names[i]} * {names[j]}" for i, j in zip(curved.col, curved.row, strict=True)]
        bent = builder.add_products(keys, curved.col, curved.row)
        own = problem.follower_columns
        values = problem.follower_cost[own], -sides.values, np.ones(len(priced)), curved.data
        rows = problem.column_owner[own], sides.owners, owners, problem.column_owner[curved.row]
        entries = (
            np.concatenate(values),
            (np.concatenate(rows), np.concatenate([own, self.duals, priced, bent])),
        )
        gaps = sparse.csr_array(entries, shape=(count, builder.width))
        builder.add_rows("duality_gap", [each.name for each in problem.followers], gaps, upper=0.0)
        return np.union1d(priced, bent)

    def _add_slacks(self) -> Indices:
        builder, sides = self.builder, self.sides
        is_itself = sides.is_bound & ~sides.is_equality & (sides.signs > 0) & (sides.values == 0)
        slacks = np.where(is_itself, sides.sources, -1)
        for role, chosen in sides.by_role(~sides.is_equality & ~is_itself):
            keys, values = sides.keys(chosen), sides.values[chosen]
            slacks[chosen] = builder.add_columns(f"slack_{role}", keys)
            terms = sides.matrix[chosen], selection(slacks[chosen], builder.width, -1.0)
            builder.add_rows(f"define_slack_{role}", keys, *terms, lower=values, upper=values)
        return slacks

    def _add_stationarity(self) -> None:
        problem, builder, names = self.problem, self.builder, self.problem.column_names
        varying = self.varying.tocoo()
        first, second = problem.factors[varying.col].T
        first_is_own = problem.column_owner[first] == self.sides.owners[varying.row]
        own, other = np.where(first_is_own, [first, second], [second, first])
        keys = [f"{names[j]} * dual {i + 1}" for i, j in zip(varying.row, other, strict=True)]
        products = builder.add_products(keys, other, self.duals[varying.row])
        shape = len(names), builder.width
        parts = (
            self.own.T @ selection(self.duals, builder.width),
            sparse.csr_array((varying.data, (own, products)), shape=shape),
            -self.curvature,
        )
        columns = problem.follower_columns
        cost, keys = problem.follower_cost[columns], [names[j] for j in columns.tolist()]
        self.stationarity = builder.height + np.arange(len(columns))
        builder.add_rows(
            "stationarity", keys, builder.total(*parts)[columns], lower=cost, upper=cost
        )

    def _add_dual_columns(self) -> None:
        builder, (columns, rows) = self.builder, self.problem.duals.T
        columns, position = np.unique(columns, return_inverse=True)
        self.dual_columns = columns
        units = self.problem.column_units
        self.dual_column_units = np.ones(len(columns)) if units is None else units[columns]
        shares = selection(position, len(columns), 1.0 / self.dual_column_units[position])
        self.dual_column_terms = shares.T @ self.row_duals[rows]
        """Times the multipliers, the value of each of the `dual_columns`."""
        terms = -self.dual_column_terms @ selection(self.duals, builder.width)
        keys = [self.problem.column_names[column] for column in columns]
        builder.add_rows(
            "define_dual", keys, terms, selection(columns, builder.width), lower=0, upper=0
        )


def _entries(matrix: Matrix, chosen: Mask) -> Matrix:
    entries = matrix.data[chosen], (entry_rows(matrix)[chosen], matrix.indices[chosen])
    return sparse.csr_array(entries, shape=matrix.shape)


def _curvature(problem: BilevelProblem) -> Matrix:
    """H, with a row for every column."""
    followers, width = problem.followers, problem.high_point.width
    matrix = sparse.csr_array((width, width))
    if not followers:
        return matrix
    columns = np.concatenate([follower.other_columns for follower in followers])
    costs = np.concatenate([follower.other_cost for follower in followers])
    owners = np.repeat(np.arange(len(followers)), [len(each.other_cost) for each in followers])
    for own, other in (problem.factors[columns].T, problem.factors[columns].T[::-1]):
        chosen = problem.is_product[columns] & (problem.column_owner[own] == owners)
        entries = costs[chosen], (own[chosen], other[chosen])
        matrix = matrix + sparse.csr_array(entries, shape=(width, width))
    return matrix
