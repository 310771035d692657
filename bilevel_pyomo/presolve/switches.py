"""A binary leader over linear followers, as rows that the leader switches on and off.

A *switch* is a binary of the leader's that the followers see. A row that holds one switch, alone or
in products, is replaced by its *versions* at 0 and at 1, each of which holds only in that state.
Where the two have the same coefficients, what both allow holds always, and each version keeps the
side that is tighter. Any other product `w = x y` becomes a column of the follower, with the
versions `w = 0` and `w = y`. No product is left, and no variable needs a bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import (
    Indices,
    Mask,
    Matrix,
    entry_rows,
    only_columns,
    rows_touching,
    selection,
    stack,
)
from ..core.problem import BilevelProblem, Follower
from ..core.program import NO_PRODUCTS, Program
from ..core.rounding import difference, sum_of_products
from .bounds import largest_activity, smallest_activity
from .parts import Parts

ALWAYS = -1


@dataclass(frozen=True)
class Switches:
    """A linear `problem` with the same columns as the `original`, some of whose rows are versions.

    Row i holds only while column `switch[i]` has the value `state[i]`, unless both are `ALWAYS`. It
    stems from the original's row `source[i]`; that is -1 for the rows that define a product.
    """

    original: BilevelProblem
    problem: BilevelProblem
    columns: Indices
    switch: Indices
    state: Indices
    source: Indices

    @cached_property
    def is_version(self) -> Mask:
        return self.switch != ALWAYS

    @cached_property
    def parts(self) -> Parts:
        return Parts.of(self.problem)

    @cached_property
    def restricts(self) -> Mask:
        """`[s, k]`: whether moving the k-th switch to the state s can forbid a response."""
        program, rows = self.problem.high_point, self.problem.follower_rows
        found = np.zeros((2, program.width), dtype=bool)
        found[self.state[self.is_version], self.switch[self.is_version]] = True
        shared = program.matrix[rows].tocoo()
        for ends, sign in ((program.row_upper, 1.0), (program.row_lower, -1.0)):
            is_limited = np.isfinite(ends[rows][shared.row])
            states = (sign * shared.data > 0).astype(int)
            found[states[is_limited], shared.col[is_limited]] = True
        return found[:, self.columns]

    @cached_property
    def binds_followers(self) -> Mask:
        """The rows that decide which responses there are."""
        rows = self.is_version.copy()
        rows[self.problem.follower_rows] = True
        return rows


def find_switches(problem: BilevelProblem) -> Switches | str:
    """Write the problem with versions of rows, or say why that cannot be done."""
    program, names = problem.high_point, problem.column_names
    if len(problem.duals):
        return f"the leader uses the dual {names[problem.duals[0, 0]]}"
    if problem.interaction:
        return f"the followers depend on each other ({problem.interaction})"
    is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    is_binary &= ~problem.is_follower_column
    for column in problem.linking_columns[~is_binary[problem.linking_columns]]:
        return f"the linking variable {names[column]} is not binary"
    products = np.where(
        is_binary[program.products[:, [1]]], program.products, program.products[:, [0, 2, 1]]
    )
    is_switched = is_binary[products[:, 1]] & problem.is_follower_column[products[:, 2]]
    is_moved = problem.is_follower_column[products[:, 1:]].any(axis=1)
    for column in products[~is_switched & (is_moved | program.is_used[products[:, 0]]), 0]:
        return f"{names[column]} is not a leader's binary times a follower's variable"
    columns = np.union1d(problem.linking_columns, products[is_switched, 1])
    if len(columns) == 0:
        return "the followers do not depend on the leader"
    return _with_versions(problem, columns, products[is_switched])


def _with_versions(problem: BilevelProblem, columns: Indices, products: Indices) -> Switches:
    """Each line of `products` is a product, its switch, and its follower's column."""
    program, width = problem.high_point, problem.high_point.width
    switch_of = np.full(width, ALWAYS)
    switch_of[columns], switch_of[products[:, 0]] = columns, products[:, 1]
    own_switch = _single_switches(program.matrix, switch_of)
    own_switch[np.setdiff1d(np.arange(len(own_switch)), problem.follower_rows)] = ALWAYS
    kept, split = np.flatnonzero(own_switch == ALWAYS), np.flatnonzero(own_switch != ALWAYS)

    is_needed = program.keeping_rows(kept).is_used
    for follower in problem.followers:
        is_needed[follower.other_columns] = True
    lifted = products[is_needed[products[:, 0]]]
    base = program.fixing(np.setdiff1d(program.products[:, 0], lifted[:, 0]), 0.0)
    base = base.but(products=NO_PRODUCTS)
    blocks = [(base.keeping_rows(kept), kept, ALWAYS)]
    blocks += _versions(base.keeping_rows(split), split, switch_of, products)
    defined = selection(lifted[:, 0], width)
    for state, matrix in enumerate((defined, defined - selection(lifted[:, 2], width))):
        zeros = np.zeros(len(lifted))
        block = base.but(matrix=matrix, row_lower=zeros, row_upper=zeros)
        blocks.append((block, len(own_switch) + np.arange(len(lifted)), state))

    # The rows that define products are numbered on from the problem's own.
    origins = np.concatenate([rows for _, rows, _ in blocks])
    states = np.concatenate([np.full(len(rows), state) for _, rows, state in blocks])
    owners = np.append(problem.row_owner, problem.column_owner[lifted[:, 2]])[origins]
    names = problem.row_names + [problem.column_names[column] for column in lifted[:, 0]]
    linear = base.but(
        matrix=stack(*(block.matrix for block, _, _ in blocks)),
        row_lower=np.concatenate([block.row_lower for block, _, _ in blocks]),
        row_upper=np.concatenate([block.row_upper for block, _, _ in blocks]),
    )
    factors = np.ones(len(names))
    factors[: len(own_switch)] = 1.0 if problem.row_factors is None else problem.row_factors
    followers = tuple(
        _with_products(
            each,
            lifted[problem.column_owner[lifted[:, 2]] == number, 0],
            np.flatnonzero(owners == number),
            width,
        )
        for number, each in enumerate(problem.followers)
    )
    versioned = replace(
        problem,
        high_point=linear,
        followers=followers,
        row_names=[names[row] for row in origins.tolist()],
        row_factors=factors[origins],
    )
    switches = np.where(states == ALWAYS, ALWAYS, np.append(own_switch, lifted[:, 1])[origins])
    sources = np.where(origins < len(own_switch), origins, -1)
    return Switches(problem, versioned, columns, switches, states, sources)


def _single_switches(matrix: Matrix, switch_of: Indices) -> Indices:
    """The switch of each row that holds exactly one."""
    is_held = switch_of[matrix.indices] != ALWAYS
    rows, held = entry_rows(matrix)[is_held], switch_of[matrix.indices[is_held]]
    found = np.full(matrix.shape[0], ALWAYS)
    found[rows] = held
    found[rows[found[rows] != held]] = ALWAYS
    return found


def _versions(
    program: Program, rows: Indices, switch_of: Indices, products: Indices
) -> list[tuple[Program, Indices, int]]:
    """What holds always, at 0 and at 1 of rows with one switch: each with its rows and state."""
    width, matrix = program.width, program.matrix
    is_product = np.isin(np.arange(width), products[:, 0])
    at_zero = only_columns(matrix, switch_of == ALWAYS)
    factors = np.arange(width)
    factors[products[:, 0]] = products[:, 2]
    at_one = sum_of_products(
        only_columns(matrix, (switch_of == ALWAYS) | is_product), selection(factors, width)
    )
    steps = matrix @ ((switch_of != ALWAYS) & ~is_product)
    lower, upper = (
        np.array([ends, difference(ends, steps, abs(steps))])
        for ends in (program.row_lower, program.row_upper)
    )
    is_curved = rows_touching(matrix, is_product)
    lowest = np.where(is_curved, -np.inf, lower.min(axis=0))
    highest = np.where(is_curved, np.inf, upper.max(axis=0))
    lower, upper = (
        np.where(lower > lowest, lower, -np.inf),
        np.where(upper < highest, upper, np.inf),
    )
    blocks = []
    for state, terms, low, high in (
        (ALWAYS, at_zero, lowest, highest),
        (0, at_zero, lower[0], upper[0]),
        (1, at_one, lower[1], upper[1]),
    ):
        box = terms, program.lower, program.upper
        block = program.but(
            matrix=terms,
            row_lower=np.where(smallest_activity(*box) < low, low, -np.inf),
            row_upper=np.where(largest_activity(*box) > high, high, np.inf),
        )
        blocks.append((block.keeping_rows(block.has_side), rows[block.has_side], state))
    return blocks


def _with_products(follower: Follower, products: Indices, rows: Indices, width: int) -> Follower:
    """The follower with these products among its columns, and without its constant terms."""
    cost, columns = np.zeros(width), np.union1d(follower.columns, products)
    cost[follower.columns], cost[follower.other_columns] = follower.cost, follower.other_cost
    return Follower(follower.name, columns, rows, cost[columns], follower.units)
