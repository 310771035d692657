"""Read an AUX file, in any of its dialects. See docs/files.md."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..core.clock import paced
from ..core.errors import FormatError
from .text import error_at, parse_number, quoted, read_text

_ALIASES = {
    "@NUMVARS": "N",
    "@NUMCONSTRS": "M",
    "@NUMCONSTR": "M",
    "@NUMCONSTS": "M",
    "@OBJSENSE": "OS",
    "@OBJESENSE": "OS",
    "@CONSTSBEGIN": "@CONSTRSBEGIN",
    "@CONSTRBEGIN": "@CONSTRSBEGIN",
    "@CONSTSEND": "@CONSTRSEND",
    "@CONSTREND": "@CONSTRSEND",
    "@LP": "@MPS",
}
_SECTIONS = {"@VARSBEGIN", "@VARSEND", "@CONSTRSBEGIN", "@CONSTRSEND", "@NAME", "@MPS"}
_SHORT_KEYS = {"N", "M", "OS", "LC", "LR", "LO", "IC", "IB"}
_MAXIMISES = {"1": False, "MIN": False, "MINIMIZE": False, "MINIMISE": False}
_MAXIMISES |= {"-1": True, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}


class Token(NamedTuple):
    """A word of an AUX file, and the number of its line."""

    text: str
    line: int

    @property
    def key(self) -> str:
        return _ALIASES.get(self.text.upper(), self.text.upper())


@dataclass
class Auxiliary:
    """The content of an AUX file.

    `columns` and `rows` are names or indices: only the MPS file can tell which.
    """

    path: Path
    columns: list[Token] = field(default_factory=list)
    rows: list[Token] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    maximises: bool = False
    columns_are_named: bool = False
    rows_are_named: bool = False
    interdiction_costs: list[float] = field(default_factory=list)
    budget: float | None = None


def read_auxiliary(path: Path) -> Auxiliary:
    """Read an AUX file, in any of its dialects."""
    return _Parser(path, list(_tokens(read_text(path)))).parse()


def _tokens(text: str) -> Iterator[Token]:
    for number, line in enumerate(paced(text.split("\n")), 1):
        words = line.split()
        # A name may start with one of these marks, but a lone mark is no name.
        if words and words[0].strip("*#") != "":
            yield from (Token(word, number) for word in words)


class _Parser:
    def __init__(self, path: Path, tokens: list[Token]) -> None:
        self._path, self._tokens, self._position = path, tokens, 0
        self._result = Auxiliary(path)
        self._once: dict[str, Token] = {}

    def parse(self) -> Auxiliary:
        result = self._result
        while self._position < len(self._tokens):
            token = self._take(None)
            match token.key:
                case "N" | "M" | "OS" | "IB":
                    if token.key in self._once:
                        raise self._error(token, f"{token.text} is given twice.")
                    self._once[token.key] = self._take(token)
                case "LC":
                    result.columns.append(self._take(token))
                case "LR":
                    result.rows.append(self._take(token))
                case "LO":
                    result.costs.append(self._number(self._take(token)))
                case "IC":
                    result.interdiction_costs.append(self._number(self._take(token)))
                case "@VARSBEGIN":
                    self._read_columns(token)
                case "@CONSTRSBEGIN":
                    result.rows += self._section("M", 1)
                    result.rows_are_named = True
                case "@NAME" | "@MPS":
                    self._skip_label(token)
                case "@VARSEND" | "@CONSTRSEND":
                    pass
                case key if key[0] in "*#":
                    self._skip_line(token)
                case "NAME" | "ROWS":
                    raise self._error(token, "this looks like an MPS file. Are the two swapped?")
                case _:
                    raise self._error(token, f"unknown key {quoted(token.text)}.")
        return self._finish()

    def _read_columns(self, start: Token) -> None:
        listed = self._section("N", 2)
        if len(listed) % 2:
            raise self._error(start, "each follower variable needs a name and a coefficient.")
        self._result.columns += listed[::2]
        self._result.costs += map(self._number, listed[1::2])
        self._result.columns_are_named = True

    def _section(self, count_key: str, words: int) -> list[Token]:
        """The tokens up to the next section. The end marker may be left out once all are listed."""
        start, count = self._position, self._count(count_key)
        while (token := self._peek()) and not self._is_section_key(token):
            is_full = count is not None and self._position - start >= words * count
            if is_full and token.key in _SHORT_KEYS:
                break
            self._position += 1
        return self._tokens[start : self._position]

    def _skip_label(self, key: Token) -> None:
        label = self._peek()
        if label and not self._is_section_key(label):
            self._skip_line(label)

    def _skip_line(self, first: Token) -> None:
        while (token := self._peek()) and token.line == first.line:
            if token is not first and first.text[0] not in "*#" and self._is_section_key(token):
                return
            self._position += 1

    def _finish(self) -> Auxiliary:
        result = self._result
        if not result.columns:
            raise FormatError(f"{self._path}: lists no follower variable (LC or @VARSBEGIN).")
        for key, noun, listed in (
            ("N", "variables", len(result.columns)),
            ("M", "constraints", len(result.rows)),
            ("N", "objective coefficients", len(result.costs)),
        ):
            if key not in self._once:
                raise FormatError(
                    f"{self._path}: the number of follower {noun} ({key}) is missing."
                )
            if self._count(key) != listed:
                token = self._once[key]
                cause = f"{token.text} follower {noun} are announced, but {listed} are listed."
                raise self._error(token, cause)
        if sense := self._once.get("OS"):
            word = sense.text.upper().removeprefix("+").removesuffix(".0").removesuffix(".")
            if word not in _MAXIMISES:
                raise self._error(
                    sense, f"the sense must be 1, -1, MIN or MAX, not {quoted(word)}."
                )
            result.maximises = _MAXIMISES[word]
        if budget := self._once.get("IB"):
            result.budget = self._number(budget)
        elif result.interdiction_costs:
            raise FormatError(f"{self._path}: has interdiction costs (IC) but no budget (IB).")
        return result

    def _count(self, key: str) -> int | None:
        token = self._once.get(key)
        if token is None:
            return None
        if not is_index(token.text):
            raise self._error(token, f"the count {quoted(token.text)} is not a whole number.")
        return int(token.text)

    def _peek(self) -> Token | None:
        return self._tokens[self._position] if self._position < len(self._tokens) else None

    def _take(self, key: Token | None) -> Token:
        token = self._peek()
        if token is None:
            last = key or self._tokens[-1]
            raise self._error(last, f"{last.text} has no value. The file is probably cut short.")
        self._position += 1
        return token

    @staticmethod
    def _is_section_key(token: Token) -> bool:
        return token.text[0] == "@" and (token.key in _SECTIONS or token.key in _SHORT_KEYS)

    def _number(self, token: Token) -> float:
        return parse_number(token.text, self._path, token.line)

    def _error(self, token: Token, cause: str) -> FormatError:
        return error_at(self._path, token.line, cause)


def is_index(text: str) -> bool:
    """Whether the text can be an index: ASCII digits only, and at most 18."""
    return text.isascii() and text.isdigit() and len(text) < 19
