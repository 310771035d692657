"""Grow a program by named groups of columns and rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Indices, Mask, Matrix, as_rows, stack
from ..core.program import NO_PAIRS, Program


@dataclass(frozen=True)
class Group:
    """Consecutive generated columns, rows or pairs: what they are for, and a key for each."""

    role: str
    start: int
    keys: Sequence[str]

    @property
    def positions(self) -> range:
        return range(self.start, self.start + len(self.keys))


class Builder:
    """Starts from a program, whose columns and rows keep their positions."""

    def __init__(self, start: Program) -> None:
        self.width, self.height = start.width, start.matrix.shape[0]
        self.column_groups: list[Group] = []
        self.row_groups: list[Group] = []
        self.pair_groups: list[Group] = []
        self._columns = [(start.cost, start.lower, start.upper, start.integer)]
        self._rows = [(start.matrix, start.row_lower, start.row_upper)]
        self._pairs = [start.pairs]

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
        self.column_groups.append(Group(role, self.width, keys))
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
        """The rows are the sum of the parts, each a matrix over the first so many columns."""
        count = len(keys)
        self.row_groups.append(Group(role, self.height, keys))
        matrix = self.total(*parts)
        self._rows.append((matrix, np.full(count, lower, float), np.full(count, upper, float)))
        self.height += count

    def add_pairs(self, role: str, keys: Sequence[str], first: Indices, second: Indices) -> None:
        self.pair_groups.append(Group(role, sum(map(len, self._pairs)), keys))
        self._pairs.append(np.column_stack([first, second]))

    def total(self, *parts: Any) -> Matrix:
        matrix = self._widened(parts[0])
        for part in parts[1:]:
            matrix = matrix + self._widened(part)
        return matrix

    def program(self) -> Program:
        cost, lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        blocks, row_lower, row_upper = zip(*self._rows, strict=True)
        matrix = stack(*map(self._widened, blocks))
        matrix.eliminate_zeros()
        sides = np.concatenate(row_lower), np.concatenate(row_upper)
        pairs = np.concatenate(self._pairs)
        self._columns, self._rows = [(cost, lower, upper, integer)], [(matrix, *sides)]
        return Program(
            cost, lower, upper, integer, matrix, *sides, pairs if len(pairs) else NO_PAIRS
        )

    def _widened(self, part: Any) -> Matrix:
        rows = as_rows(part)
        shape = rows.shape[0], self.width
        return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=shape)
