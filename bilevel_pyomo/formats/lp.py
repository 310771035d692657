"""Read a linear model in the LP format of CPLEX. What is doubtful is refused with its line."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..core.clock import paced
from ..core.errors import FormatError
from .listed import Listed
from .text import error_at, parse_number, quoted

_SECTIONS = {
    "max": r"max(?:imi[sz]e|imum)?",
    "min": r"min(?:imi[sz]e|imum)?",
    "rows": r"subject\s*to|such\s*that|st\.?|s\.t\.?",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?|s)?|int(?:egers?|s)?",
    "binaries": r"bin(?:ary|aries|s)?",
    "other": r"semi(?:s|-continuous)?|sos[12]?|pwl(?:obj)?|lazy\s+constraints|user\s+cuts",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:{})(?:\s*:?\s*$|\s+(?![\s:<>=]))".format(
        "|".join(f"(?P<{n}>{p})" for n, p in _SECTIONS.items())
    ),
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<other>->|[\[\]*^])"
    r"|(?P<sense>[<>]=?|=[<>=]?)|(?P<sign>[+-])|(?P<colon>:)|(?P<name>[^\s+\-<>=:*^]+)"
)
_INFINITE = "inf", "infinity"


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_lp(text: str, path: Path) -> Listed:
    listed = Listed(path)
    return _Parser(list(_tokens(text, path, listed.comments)), listed, path).parse()


def _tokens(text: str, path: Path, comments: list[str]) -> Iterator[_Token]:
    number, has_begun = 0, False
    for number, whole in enumerate(paced(text.split("\n")), 1):
        line, mark, comment = whole.partition("\\")
        comments += [comment.strip()] if mark else []
        header = _HEADER.match(line)
        # After the objective's own keyword, one that is followed by more may be a variable.
        if header and (not line[header.end() :].strip() or not has_begun or header["rows"]):
            has_begun, line = True, line[header.end() :]
            yield _Token("section", str(header.lastgroup), number)
        for match in _TOKEN.finditer(line):
            if match.lastgroup == "other":
                raise error_at(path, number, "only linear terms and rows are supported.")
            yield _Token(str(match.lastgroup), match[0], number)
    yield _Token("section", "missing", number)


class _Parser:
    def __init__(self, tokens: list[_Token], listed: Listed, path: Path) -> None:
        self._tokens, self._position, self._listed, self._path = tokens, 0, listed, path
        self._row_names: set[str] = set()

    def parse(self) -> Listed:
        listed, sense = self._listed, self._take("section", "Minimize or Maximize")
        if sense.text not in ("min", "max"):
            raise self._error("expected Minimize or Maximize first.", sense)
        listed.maximises, _ = sense.text == "max", self._label()
        costs, listed.constant = self._sum()
        for column, cost in costs.items():
            listed.cost[column] = cost
        readers: dict[str, Callable[[], object]] = {"rows": self._row, "bounds": self._bound}
        readers |= {"integers": self._integer, "binaries": self._binary}
        while (section := self._take("section", "a sign or a section")).text != "end":
            if section.text == "missing":
                raise self._error("the file ends without End. It is probably cut short.", section)
            while self._peek().kind != "section":
                if section.text not in readers:
                    raise self._error("this section is not supported. Write it as linear rows.")
                readers[section.text]()
        if self._peek().text != "missing" and any(
            t.kind == "section" for t in self._tokens[self._position : -1]
        ):
            raise self._error("more of a model follows End and would be lost.")
        return listed

    def _row(self) -> None:
        name, ends = self._label() or f"c{len(self._row_names) + 1}", [-math.inf, math.inf]
        if name in self._row_names:
            raise self._error(f"the row name {quoted(name)} is used twice.")
        self._row_names.add(name)
        has_first = self._first_limit(ends)
        terms, constant = self._sum()
        if not has_first or self._peek().kind == "sense":
            _limit(ends, self._take("sense", "a sign, <=, >= or =").text, self._value())
        if (
            (after := self._peek()).kind != "section"
            and after.line == self._peek(-1).line
            and self._peek(1).kind != "colon"
        ):
            raise self._error("the right-hand side must be one number.")
        row = self._listed.add_row(name, ends[0] - constant, ends[1] - constant, after.line)
        for column, value in terms.items():
            self._listed.add_entry(row, column, value)

    def _bound(self) -> None:
        ends = [math.nan, math.nan]
        has_first, column = self._first_limit(ends), self._column()
        if self._peek().text.lower() == "free":
            ends, self._position = [-math.inf, math.inf], self._position + 1
        elif not has_first or self._peek().kind == "sense":
            _limit(ends, self._take("sense", "<=, >=, = or free").text, self._value())
        for bounds, end in zip((self._listed.lower, self._listed.upper), ends, strict=True):
            bounds[column] = bounds[column] if math.isnan(end) else end

    def _integer(self) -> int:
        self._listed.integer[column := self._column()] = True
        return column

    def _binary(self) -> None:
        listed, column = self._listed, self._integer()
        listed.lower[column] = max(listed.lower[column], 0.0)
        listed.upper[column] = min(listed.upper[column], 1.0)

    def _label(self) -> str:
        if self._peek(1).kind != "colon" or self._peek().kind == "section":
            return ""
        self._position += 2
        return self._peek(-2).text

    def _first_limit(self, ends: list[float]) -> bool:
        """Read a limit in front, as in `2 <= x`, if there is one."""
        skip = self._peek().kind == "sign"
        if not (self._is_value(self._peek(skip)) and self._peek(skip + 1).kind == "sense"):
            return False
        value = self._value()
        _limit(ends, self._take("sense", "").text.translate({60: 62, 62: 60}), value)
        return True

    def _sum(self) -> tuple[dict[int, float], float]:
        terms, constant, is_first = dict[int, float](), 0.0, True
        while self._peek().kind == "sign" or (is_first and self._peek().kind in ("number", "name")):
            factor, is_first, token = self._sign(), False, self._peek()
            if token.kind == "number":
                factor *= self._listed.coefficient(self._take("number", "").text, token.line)
            if token.kind == "number" and self._peek().kind != "name":
                constant += factor
            else:
                column = self._column()
                terms[column] = terms.get(column, 0.0) + factor
        return terms, constant

    def _sign(self) -> float:
        sign = 1.0
        while self._peek().kind == "sign":
            sign *= -1.0 if self._take("sign", "").text == "-" else 1.0
        return sign

    def _value(self) -> float:
        sign, token = self._sign(), self._peek()
        self._take(token.kind if self._is_value(token) else "number", "a number")
        return sign * parse_number(token.text, self._path, token.line, finite=False)

    def _column(self) -> int:
        token = self._take("name", "a variable")
        if token.text[0] in ",." or (not token.text[0].isascii() and not token.text[0].isalpha()):
            raise self._error(
                f"{quoted(token.text)} is no name. Write numbers in ASCII, with a point.", token
            )
        known = self._listed.columns.get(token.text)
        return self._listed.add_column(token.text, token.line) if known is None else known

    @staticmethod
    def _is_value(token: _Token) -> bool:
        return token.kind == "number" or token.text.lower() in _INFINITE

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _take(self, kind: str, wanted: str) -> _Token:
        if (token := self._peek()).kind != kind:
            found = "the section's end" if token.kind == "section" else quoted(token.text)
            raise self._error(f"expected {wanted}, found {found}.")
        self._position += 1
        return token

    def _error(self, cause: str, token: _Token | None = None) -> FormatError:
        return error_at(self._path, (token or self._peek()).line, cause)


def _limit(ends: list[float], sense: str, value: float) -> None:
    ends[:] = ends[0] if "<" in sense else value, ends[1] if ">" in sense else value
