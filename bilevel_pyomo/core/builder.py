"""Grow a program by named groups of columns and rows."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices, Mask, Matrix, as_rows, selection, stack
from .clock import checkpoint
from .program import Program

INDICATOR_HELPER = "indicator_"
"""Starts the role of all that stands in for indicator rows where there are none."""


@dataclass(frozen=True)
class Group:
    """Consecutive generated columns, rows or pairs: what they are for, and a key for each.

    Where one stems from a row or column of the user's, its key is that name.
    """

    role: str
    start: int
    keys: Sequence[str]

    @property
    def positions(self) -> Indices:
        return np.arange(self.start, self.start + len(self.keys))


class Builder:
    """A program that grows by named groups of columns, rows and pairs.

    It starts from a program, whose columns and rows keep their positions.
    """

    def __init__(self, start: Program) -> None:
        self.width, self.height = start.width, start.matrix.shape[0]
        self.column_groups: list[Group] = []
        self.row_groups: list[Group] = []
        self.pair_groups: list[Group] = []
        self._columns = [(start.cost, start.lower, start.upper, start.integer)]
        self._rows = [(start.matrix, start.row_lower, start.row_upper)]
        self._pairs = [start.pairs]
        self.products = {(min(i, j), max(i, j)): (w, i, j) for w, i, j in start.products.tolist()}
        self.indicators: Indices = np.empty((0, 3), dtype=int)
        """Each line is a row, and the binary column and its value under which the row holds."""
        self.complements: dict[int, int] = {}

    def add_columns(
        self,
        role: str,
        keys: Sequence[str],
        lower: Floats | float = 0.0,
        upper: Floats | float = np.inf,
        integer: Mask | bool = False,
        cost: Floats | float = 0.0,
    ) -> Indices:
        count = len(keys)
        self.column_groups += [Group(role, self.width, keys)] * (count > 0)
        numbers = [np.full(count, values, dtype=float) for values in (cost, lower, upper)]
        self._columns.append((numbers[0], numbers[1], numbers[2], np.full(count, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_binaries(self, role: str, keys: Sequence[str]) -> Indices:
        return self.add_columns(role, keys, upper=1.0, integer=True)

    def add_rows(
        self,
        role: str,
        keys: Sequence[str],
        *parts: Any,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
    ) -> None:
        """Add a group of rows.

        They are the sum of the parts, each a matrix over the first so many columns.
        """
        count = len(keys)
        self.row_groups += [Group(role, self.height, keys)] * (count > 0)
        checkpoint()
        matrix = self.total(*parts)
        self._rows.append((matrix, np.full(count, lower, float), np.full(count, upper, float)))
        self.height += count

    def add_bound_rows(self, names: Sequence[str], lower: Floats, upper: Floats) -> None:
        """Add a row for each of these bounds on the first columns that is tighter than its own."""
        program, count = self.program(), len(names)
        for role, moved, side, values in (
            ("at_least", lower > program.lower[:count], "lower", lower),
            ("at_most", upper < program.upper[:count], "upper", upper),
        ):
            chosen = np.flatnonzero(moved)
            keys = [names[column] for column in chosen.tolist()]
            self.add_rows(role, keys, selection(chosen, self.width), **{side: values[chosen]})

    def add_pairs(self, role: str, keys: Sequence[str], first: Indices, second: Indices) -> None:
        self.pair_groups += [Group(role, sum(map(len, self._pairs)), keys)] * (len(keys) > 0)
        self._pairs.append(np.column_stack([first, second]))

    def add_products(self, keys: Sequence[str], first: Indices, second: Indices) -> Indices:
        """The column of each product. One that is there already is used again."""
        factors = list(zip(first.tolist(), second.tolist(), strict=True))
        new = {(min(pair), max(pair)): (key, pair) for key, pair in zip(keys, factors, strict=True)}
        new = {pair: entry for pair, entry in new.items() if pair not in self.products}
        columns = self.add_columns("product", [key for key, _ in new.values()], lower=-np.inf)
        for column, (pair, (_, ordered)) in zip(columns.tolist(), new.items(), strict=True):
            self.products[pair] = column, *ordered
        return np.array([self.products[min(pair), max(pair)][0] for pair in factors], dtype=int)

    def drop_products(self, products: Indices) -> None:
        """Forget these products, but keep their columns as ordinary ones."""
        for _, first, second in products.tolist():
            del self.products[min(first, second), max(first, second)]

    def add_generated(self, other: "Builder", width: int, height: int) -> None:
        """Copy another's groups past its first columns, which must be ours, and its first rows."""
        program = other.program()
        for group in other.column_groups:
            if group.start >= width:
                parts = program.lower, program.upper, program.integer, program.cost
                self.add_columns(group.role, group.keys, *(each[group.positions] for each in parts))
        for group in other.row_groups:
            if group.start >= height:
                rows = program.keeping_rows(group.positions)
                sides = {"lower": rows.row_lower, "upper": rows.row_upper}
                self.add_rows(group.role, group.keys, rows.matrix, **sides)
        for group in other.pair_groups:
            self.add_pairs(group.role, group.keys, *program.pairs[group.positions].T)

    def total(self, *parts: Any) -> Matrix:
        matrix = self._widened(parts[0])
        for part in parts[1:]:
            matrix = matrix + self._widened(part)
        return matrix

    def program(self) -> Program:
        checkpoint()
        cost, lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        blocks, row_lower, row_upper = zip(*self._rows, strict=True)
        matrix = stack(*map(self._widened, blocks))
        matrix.eliminate_zeros()
        sides = np.concatenate(row_lower), np.concatenate(row_upper)
        pairs = np.concatenate(self._pairs)
        self._columns, self._rows = [(cost, lower, upper, integer)], [(matrix, *sides)]
        products = np.array(list(self.products.values()), dtype=int).reshape(-1, 3)
        return Program(cost, lower, upper, integer, matrix, *sides, pairs, products)

    def restart(self, program: Program) -> None:
        """Go on from a changed `program()`, of the same shape."""
        self._columns = [(program.cost, program.lower, program.upper, program.integer)]
        self._rows = [(program.matrix, program.row_lower, program.row_upper)]

    def keeping(self, columns: Mask, rows: Mask) -> "Builder":
        """A builder with only these columns and rows, and the pairs between them.

        Each group stays or goes as a whole, and products keep their columns.
        """
        program, places = self.program(), np.cumsum(columns) - 1
        pairs = columns[program.pairs[:, 0]] & columns[program.pairs[:, 1]]
        kept = program.keeping_rows(rows).keeping_columns(np.flatnonzero(columns))
        twin = Builder(
            kept.but(pairs=places[program.pairs[pairs]], products=places[program.products])
        )
        twin.column_groups = _kept_groups(self.column_groups, columns)
        twin.row_groups = _kept_groups(self.row_groups, rows)
        twin.pair_groups = _kept_groups(self.pair_groups, pairs)
        held, switches, states = self.indicators.T
        twin.indicators = np.column_stack([(np.cumsum(rows) - 1)[held], places[switches], states])
        return twin

    def with_native_indicators(self) -> "Builder":
        """A builder without the helpers. Its program is wrong unless `indicators` is read."""
        columns, rows = np.ones(self.width, dtype=bool), np.ones(self.height, dtype=bool)
        for groups, is_kept in ((self.column_groups, columns), (self.row_groups, rows)):
            for group in groups:
                is_kept[group.positions] = not group.role.startswith(INDICATOR_HELPER)
        return self.keeping(columns, rows) if len(self.indicators) else self.copy()

    def copy(self) -> "Builder":
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def become(self, grown: "Builder") -> None:
        """Take over what was added to a copy."""
        vars(self).update(vars(grown))

    def _widened(self, part: Any) -> Matrix:
        rows = as_rows(part)
        shape = rows.shape[0], self.width
        if rows.shape == shape:
            return rows
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=shape)


def _kept_groups(groups: list[Group], is_kept: Mask) -> list[Group]:
    starts = np.cumsum(is_kept) - 1
    return [
        Group(each.role, int(starts[each.start]), each.keys)
        for each in groups
        if is_kept[each.start]
    ]
