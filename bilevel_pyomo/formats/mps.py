"""Read an MPS file. Everything doubtful is refused, with its line.

The solvers' own readers skip undefined rows, invent columns for stray bounds, merge
right-hand-side sets and overlook some spellings of OBJSENSE, all without an error.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path

from ..core.clock import paced
from ..core.errors import FormatError
from .listed import Listed
from .text import error_at, parse_number, quoted

_ORDER = {"NAME": 0, "OBJSENSE": 0, "OBJNAME": 0, "ROWS": 1, "COLUMNS": 2}
_ORDER |= {"RHS": 3, "RANGES": 3, "BOUNDS": 3, "ENDATA": 4}
_UNSUPPORTED = {"SOS", "SETS", "INDICATORS", "CSECTION", "GENCONS", "PWLOBJ"}
_UNSUPPORTED |= {"QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "LAZYCONS", "USERCUTS"}
_WITH_VALUE, _WITHOUT_VALUE = {"UP", "LO", "FX", "LI", "UI"}, {"FR", "MI", "PL", "BV"}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_OBJECTIVE, _IGNORED = -1, -2


def parse_mps(text: str, path: Path) -> Listed:
    """Read MPS text in the free layout, or else in the fixed one."""
    lines = text.split("\n")
    try:
        return _Parser(path, str.split).parse(lines)
    except FormatError as error:
        # In the fixed layout, names may hold spaces.
        try:
            return _Parser(path, _fixed_fields).parse(lines)
        except FormatError:
            raise error from None


def _fixed_fields(line: str) -> list[str]:
    if not line[0].isspace() or len(line.split()) == 1 or "'MARKER'" in line:
        return line.split()
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    if "".join(line.split()) != "".join("".join(fields).split()):
        raise FormatError("Not in the fixed layout.")
    return [text for text in fields if text]


class _Parser:
    def __init__(self, path: Path, split: Callable[[str], list[str]]) -> None:
        self._path, self._split = path, split
        self._result = Listed(path)
        self._line, self._section = 0, ""
        self._rows: dict[str, int] = {}
        self._columns = self._result.columns
        self._objective_name: str | None = None
        self._column_name, self._column = "", -1
        self._rows_of_column: set[str] = set()
        self._in_integers = False
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._bounds: dict[int, list[float]] = {}
        self._first_sets: dict[str, str] = {}

    def parse(self, lines: list[str]) -> Listed:
        readers = {
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_sides,
            "RANGES": self._read_sides,
            "BOUNDS": self._read_bound,
        }
        for self._line, line in enumerate(paced(lines), 1):
            stripped = line.strip()
            if not stripped:
                continue
            if line[0] in "*#" or stripped.startswith(("* ", "# ", "$ ")):
                self._result.comments.append(stripped[1:].strip())
                continue
            tokens = self._split(self._without_comment(line) if "$" in line else line)
            if (len(tokens) == 1 or not self._rows or line[0] not in " \t") and self._opens(tokens):
                if self._section == "ENDATA":
                    self._check_rest(lines[self._line :])
                    return self._finish()
                if len(tokens) > 1 and self._section in ("OBJSENSE", "OBJNAME"):
                    readers[self._section](tokens[1:])
            elif self._section in readers:
                readers[self._section](tokens)
            else:
                raise self._error(
                    f"expected an MPS section such as ROWS, found {quoted(stripped)}."
                )
        raise self._error("the file ends without ENDATA. It is probably cut short.")

    def _without_comment(self, line: str) -> str:
        """GLPK starts a comment with a dollar where the third or a later word would stand."""
        for word in list(re.finditer(r"\S+", line))[2:]:
            if word[0][0] == "$" and word[0] not in self._rows and word[0] not in self._columns:
                return line[: word.start()]
        return line

    def _opens(self, tokens: list[str]) -> bool:
        word = tokens[0].upper().rstrip(":")
        if self._rows and len(tokens) > 1 and not (word[0] in "QC" and len(tokens) == 2):
            return False
        if word in _UNSUPPORTED:
            raise self._error(f"the {word} section is not supported. Write it as linear rows.")
        if word not in _ORDER:
            return False
        if _ORDER[word] < _ORDER.get(self._section, 0) and word != "OBJSENSE":
            raise self._error(f"{word} cannot follow {self._section}.")
        self._section = word
        return True

    def _check_rest(self, lines: list[str]) -> None:
        """Notes may follow the end, but no more of a model."""
        for line in lines:
            self._line += 1
            word, *others = line.upper().split() or [""]
            is_entry = word in _WITH_VALUE | _WITHOUT_VALUE and not self._columns.keys().isdisjoint(
                line.split()[1:3]
            )
            if is_entry or (
                word in {*_ORDER, *_UNSUPPORTED} - {"NAME", "ENDATA"} and len(others) < 2
            ):
                raise self._error(f"{quoted(line.strip())} follows ENDATA and would be lost.")

    def _read_sense(self, tokens: list[str]) -> None:
        word = " ".join(tokens).upper()
        if word not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise self._error(f"OBJSENSE must be MIN or MAX, not {quoted(word)}.")
        self._result.maximises = word.startswith("MAX")

    def _read_objective_name(self, tokens: list[str]) -> None:
        self._objective_name = tokens[0]

    def _read_row(self, tokens: list[str]) -> None:
        if len(tokens) != 2 or tokens[0].upper() not in ("N", "L", "G", "E"):
            raise self._error("a row is its type (N, L, G or E) and its name.")
        kind, name = tokens[0].upper(), tokens[1]
        if name in self._rows:
            raise self._error(f"the row name {quoted(name)} is used twice.")
        if kind == "N":
            self._objective_name = self._objective_name or name
            self._rows[name] = _OBJECTIVE if name == self._objective_name else _IGNORED
        else:
            sides = -math.inf if kind == "L" else 0.0, math.inf if kind == "G" else 0.0
            self._rows[name] = self._result.add_row(name, *sides, self._line)

    def _read_column(self, tokens: list[str]) -> None:
        if len(tokens) < 3 or len(tokens) % 2 == 0:
            raise self._error("expected a column name, then pairs of row and value.")
        if tokens[1] not in self._rows and tokens[1].upper().strip("'\"") == "MARKER":
            marker = tokens[2].upper().strip("'\"")
            if marker not in ("INTORG", "INTEND"):
                raise self._error(f"the marker {quoted(tokens[2])} is not supported.")
            self._in_integers = marker == "INTORG"
            return
        if tokens[0] != self._column_name:
            self._start_column(tokens[0])
        for place in range(1, len(tokens), 2):
            self._add_entry(tokens[place], tokens[place + 1])

    def _start_column(self, name: str) -> None:
        if name in self._columns:
            raise self._error(f"the column name {quoted(name)} is used twice.")
        self._column_name = name
        self._column = self._result.add_column(name, self._line, self._in_integers)
        self._rows_of_column.clear()

    def _add_entry(self, name: str, token: str) -> None:
        row = self._row_code(name)
        if name in self._rows_of_column:
            raise self._error(f"{quoted(self._column_name)} has two values in row {quoted(name)}.")
        self._rows_of_column.add(name)
        value = self._result.coefficient(token, self._line)
        if row == _OBJECTIVE:
            self._result.cost[self._column] = value
        elif row != _IGNORED:
            self._result.add_entry(row, self._column, value)

    def _read_sides(self, tokens: list[str]) -> None:
        if len(tokens) < 2:
            raise self._error("expected a set name, then pairs of row and value.")
        has_set = len(tokens) % 2
        is_wanted = not has_set or self._is_first_set(tokens[0])
        sides = self._sides[self._section]
        for name, token in zip(tokens[has_set::2], tokens[has_set + 1 :: 2], strict=True):
            row = self._row_code(name)
            value = parse_number(token, self._path, self._line, finite=row == _OBJECTIVE)
            if is_wanted and row != _IGNORED:
                if row in sides:
                    raise self._error(f"row {quoted(name)} is given twice in {self._section}.")
                sides[row] = value

    def _read_bound(self, tokens: list[str]) -> None:
        kind, rest = tokens[0].upper(), tokens[1:]
        if kind not in _WITH_VALUE | _WITHOUT_VALUE:
            cause = "semicontinuous bounds are" if kind in ("SC", "SI") else f"{quoted(kind)} is"
            raise self._error(f"{cause} not supported in BOUNDS.")
        value = 0.0
        # A number after BV and the like is allowed, and means nothing.
        has_extra = len(rest) == 3 or (len(rest) == 2 and rest[1] not in self._columns)
        if len(rest) > 1 and (kind in _WITH_VALUE or (has_extra and rest[-2] in self._columns)):
            value = parse_number(rest.pop(), self._path, self._line, finite=False)
        elif kind in _WITH_VALUE:
            rest = []
        if len(rest) not in (1, 2):
            raise self._error("a bound is its type, a set name, a column name and a value.")
        if rest[-1] not in self._columns:
            raise self._error(f"the column {quoted(rest[-1])} is not in COLUMNS.")
        if len(rest) == 1 or self._is_first_set(rest[0]):
            self._set_bound(self._columns[rest[-1]], kind, value)

    def _set_bound(self, column: int, kind: str, value: float) -> None:
        infinity = float("inf")
        if kind == "UP" and value < 0 and column not in self._bounds:
            self._bounds[column] = [-infinity, value]
        lower, upper = self._bounds.get(column, (0.0, infinity))
        self._bounds[column] = {
            "UP": [lower, value],
            "UI": [lower, value],
            "LO": [value, upper],
            "LI": [value, upper],
            "FX": [value, value],
            "FR": [-infinity, infinity],
            "MI": [-infinity, upper],
            "PL": [lower, infinity],
            "BV": [0.0, 1.0],
        }[kind]
        self._result.integer[column] |= kind in ("BV", "LI", "UI")

    def _finish(self) -> Listed:
        if not self._columns:
            raise self._error("the file has no columns.")
        if self._objective_name not in (None, *self._rows):
            raise self._error(f"OBJNAME names {self._objective_name!r}, which is no row.")
        result, (sides, ranges) = self._result, self._sides.values()
        result.constant = 0.0 - sides.pop(_OBJECTIVE, 0.0)
        for row in paced((sides.keys() | ranges.keys()) - {_OBJECTIVE}):
            lower, upper, side = result.row_lower[row], result.row_upper[row], sides.get(row, 0.0)
            width = ranges.get(row, 0.0 if lower == upper else math.inf)
            is_below = lower < 0 or (lower == upper and width < 0)
            other = math.copysign(width, -1.0 if is_below else 1.0)
            other += side if math.isfinite(other) else 0.0
            result.row_lower[row], result.row_upper[row] = (
                (other, side) if is_below else (side, other)
            )
        for column, is_integer in enumerate(paced(result.integer)):
            usual = 0.0, 1.0 if is_integer else math.inf
            result.lower[column], result.upper[column] = self._bounds.get(column, usual)
        return result

    def _row_code(self, name: str) -> int:
        code = self._rows.get(name)
        if code is None:
            raise self._error(f"the row {quoted(name)} is not in ROWS.")
        return code

    def _is_first_set(self, name: str) -> bool:
        return self._first_sets.setdefault(self._section, name) == name

    def _error(self, cause: str) -> FormatError:
        return error_at(self._path, self._line, cause)
