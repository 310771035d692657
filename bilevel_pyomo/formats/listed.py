"""A single-level model as a reader collects it from an MPS or LP file."""

import math
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from ..core.errors import FormatError
from ..core.problem import Units
from ..core.program import Program
from ..core.tolerances import INFINITY, LARGEST_COEFFICIENT, SMALLEST_COEFFICIENT
from .text import LARGEST_COUNT, error_at, parse_number, quoted


@dataclass(frozen=True)
class ModelFile:
    """The content of an MPS or LP file: a program, its units, its names and the comments."""

    program: Program
    units: Units
    column_names: list[str]
    row_names: list[str]
    comments: list[str]


class Listed:
    """The lists have an entry for each column, or for each row."""

    def __init__(self, path: Path) -> None:
        self._path, self.maximises, self.constant = path, False, 0.0
        self.columns: dict[str, int] = {}
        self.row_names, self.comments, self.integer = list[str](), list[str](), list[bool]()
        self.cost, self.lower, self.upper = array("d"), array("d"), array("d")
        self.row_lower, self.row_upper = array("d"), array("d")
        self._values, self._rows, self._columns = array("d"), array("i"), array("i")
        self._numbers: dict[str, float] = {}

    def add_column(self, name: str, line: int, is_integer: bool = False) -> int:
        self._check_count(len(self.columns), "columns", line)
        self.columns[name] = column = len(self.columns)
        self.integer.append(is_integer)
        self.cost.append(0.0)
        self.lower.append(0.0)
        self.upper.append(math.inf)
        return column

    def add_row(self, name: str, lower: float, upper: float, line: int) -> int:
        self._check_count(len(self.row_names), "rows", line)
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names) - 1

    def add_entry(self, row: int, column: int, value: float) -> None:
        if value:
            self._values.append(value)
            self._rows.append(row)
            self._columns.append(column)

    def coefficient(self, token: str, line: int) -> float:
        value = self._numbers.get(token)
        if value is None:
            value = self._numbers[token] = parse_number(token, self._path, line)
            if value and not SMALLEST_COEFFICIENT < abs(value) < LARGEST_COEFFICIENT:
                cause = f"the coefficient {token} is out of range. Rescale the model."
                raise error_at(self._path, line, cause)
        return value

    def finish(self) -> ModelFile:
        if not self.columns:
            raise FormatError(f"{self._path}: the file has no columns.")
        lower, upper, row_lower, row_upper = (
            np.where(abs(ends) < INFINITY, ends, np.copysign(np.inf, ends)) + 0.0
            for ends in map(np.array, (self.lower, self.upper, self.row_lower, self.row_upper))
        )
        names = [*self.columns, *self.row_names]
        is_wrong = ~(np.append(lower, row_lower) < np.inf) | ~(
            np.append(upper, row_upper) > -np.inf
        )
        for place in np.flatnonzero(is_wrong):
            cause = f"a limit of {quoted(names[place])} is infinite on the wrong side."
            raise FormatError(f"{self._path}: {cause}")
        entries = np.array(self._values), (np.array(self._rows), np.array(self._columns))
        matrix = sparse.csr_array(entries, shape=(len(self.row_names), len(self.columns)))
        sense = -1.0 if self.maximises else 1.0
        cost, integer = sense * np.array(self.cost) + 0.0, np.array(self.integer, dtype=bool)
        program = Program(cost, lower, upper, integer, matrix, row_lower, row_upper)
        units = Units(sense, self.constant)
        return ModelFile(program, units, list(self.columns), self.row_names, self.comments)

    def _check_count(self, count: int, noun: str, line: int) -> None:
        if count >= LARGEST_COUNT:
            raise error_at(self._path, line, f"the file has more than {LARGEST_COUNT:,} {noun}.")
