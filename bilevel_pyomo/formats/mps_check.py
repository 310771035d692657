"""Check an MPS file line by line, and restate it in the one dialect that HiGHS reads safely.

HiGHS skips undefined rows, invents columns for stray bounds, merges right-hand-side sets and
overlooks some spellings of OBJSENSE, all without an error. So it is given a copy with plain
names, and everything doubtful is refused here, with its line.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..core.clock import paced
from ..core.errors import FormatError
from ..core.tolerances import LARGEST_COEFFICIENT, SMALLEST_COEFFICIENT
from .text import LARGEST_COUNT, error_at, parse_number, quoted

_ORDER = {"NAME": 0, "OBJSENSE": 0, "OBJNAME": 0, "ROWS": 1, "COLUMNS": 2}
_ORDER |= {"RHS": 3, "RANGES": 3, "BOUNDS": 3, "ENDATA": 4}
_UNSUPPORTED = {"SOS", "SETS", "INDICATORS", "CSECTION", "GENCONS", "PWLOBJ"}
_UNSUPPORTED |= {"QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "LAZYCONS", "USERCUTS"}
_WITH_VALUE, _WITHOUT_VALUE = {"UP", "LO", "FX", "LI", "UI"}, {"FR", "MI", "PL", "BV"}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_OBJECTIVE, _IGNORED = "obj", ""


@dataclass
class CheckedMps:
    """An MPS file that has been checked, and restated for HiGHS.

    `text` is a minimisation without a constant, and names row i "ri" and column j "cj".
    """

    text: str = ""
    row_names: list[str] = field(default_factory=list)
    column_names: list[str] = field(default_factory=list)
    maximises: bool = False
    constant: float = 0.0
    comments: list[str] = field(default_factory=list)


def check_mps(text: str, path: Path) -> CheckedMps:
    """Check MPS text in the free layout, or else in the fixed one, and restate it for HiGHS."""
    lines = text.split("\n")
    try:
        return _Checker(path, str.split).check(lines)
    except FormatError as error:
        # In the fixed layout, names may hold spaces.
        try:
            return _Checker(path, _fixed_fields).check(lines)
        except FormatError:
            raise error from None


def _fixed_fields(line: str) -> list[str]:
    if not line[0].isspace() or len(line.split()) == 1 or "'MARKER'" in line:
        return line.split()
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    if "".join(line.split()) != "".join("".join(fields).split()):
        raise FormatError("Not in the fixed layout.")
    return [text for text in fields if text]


class _Checker:
    def __init__(self, path: Path, split: Callable[[str], list[str]]) -> None:
        self._path, self._split = path, split
        self._result = CheckedMps()
        self._line = 0
        self._section = ""
        self._rows: dict[str, str] = {}
        self._columns: dict[str, int] = {}
        self._objective_name: str | None = None
        self._row_lines = [f" N {_OBJECTIVE}"]
        self._column_lines: list[str] = []
        self._column_name = self._column_code = ""
        self._rows_of_column: set[str] = set()
        self._in_integers = False
        self._is_integer: list[bool] = []
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._bounds: dict[int, list[float]] = {}
        self._first_sets: dict[str, str] = {}
        self._numbers: dict[str, str] = {}

    def check(self, lines: list[str]) -> CheckedMps:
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
            if line[0] in "*#" or stripped.startswith(("* ", "# ")):
                self._result.comments.append(stripped[1:].strip())
                continue
            tokens = self._split(line)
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
        for line in lines:
            self._line += 1
            if line.strip() and line.lstrip()[0] not in "*#":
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
        self._check_count(len(self._rows), "rows")
        if kind == "N":
            self._objective_name = self._objective_name or name
            self._rows[name] = _OBJECTIVE if name == self._objective_name else _IGNORED
        else:
            self._rows[name] = f"r{len(self._result.row_names)}"
            self._result.row_names.append(name)
            self._row_lines.append(f" {kind} {self._rows[name]}")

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
        self._check_count(len(self._columns), "columns")
        self._column_name, self._column_code = name, f"c{len(self._columns)}"
        self._columns[name] = len(self._columns)
        self._is_integer.append(self._in_integers)
        self._rows_of_column.clear()

    def _add_entry(self, name: str, token: str) -> None:
        row = self._row_code(name)
        if name in self._rows_of_column:
            raise self._error(f"{quoted(self._column_name)} has two values in row {quoted(name)}.")
        self._rows_of_column.add(name)
        number = self._numbers.get(token)
        if number is None:
            value = parse_number(token, self._path, self._line)
            if value and not SMALLEST_COEFFICIENT < abs(value) < LARGEST_COEFFICIENT:
                raise self._error(f"the coefficient {token} is out of range. Rescale the model.")
            number = self._numbers[token] = repr(value)
        if row != _IGNORED:
            self._column_lines.append(f" {self._column_code} {row} {number}")
        elif len(self._rows_of_column) == 1:
            # The column must be declared even if no other row holds it.
            self._column_lines.append(f" {self._column_code} unused 0")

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
        self._is_integer[column] |= kind in ("BV", "LI", "UI")

    def _finish(self) -> CheckedMps:
        if not self._columns:
            raise self._error("the file has no columns.")
        if self._objective_name not in (None, *self._rows):
            raise self._error(f"OBJNAME names {self._objective_name!r}, which is no row.")
        result = self._result
        result.column_names = list(self._columns)
        result.constant = 0.0 - self._sides["RHS"].pop(_OBJECTIVE, 0.0)
        self._sides["RANGES"].pop(_OBJECTIVE, None)
        lines = ["NAME", "ROWS", *self._row_lines, " N unused", "COLUMNS", *self._column_lines]
        for section, sides in self._sides.items():
            lines += [
                section,
                *(f" set {row} {_plain(value)}" for row, value in paced(sides.items())),
            ]
        lines.append("BOUNDS")
        for column, is_integer in enumerate(paced(self._is_integer)):
            lower, upper = self._bounds.get(column, (0.0, 1.0 if is_integer else float("inf")))
            low, high = ("LI", "UI") if is_integer else ("LO", "UP")
            lines.append(f" {low} set c{column} {_plain(lower)}")
            lines.append(f" {high} set c{column} {_plain(upper)}")
        result.text = "\n".join([*lines, "ENDATA", ""])
        return result

    def _check_count(self, count: int, noun: str) -> None:
        if count >= LARGEST_COUNT:
            raise self._error(f"the file has more than {LARGEST_COUNT:,} {noun}.")

    def _row_code(self, name: str) -> str:
        code = self._rows.get(name)
        if code is None:
            raise self._error(f"the row {quoted(name)} is not in ROWS.")
        return code

    def _is_first_set(self, name: str) -> bool:
        return self._first_sets.setdefault(self._section, name) == name

    def _error(self, cause: str) -> FormatError:
        return error_at(self._path, self._line, cause)


def _plain(value: float) -> str:
    return repr(min(max(value, -1e30), 1e30))
