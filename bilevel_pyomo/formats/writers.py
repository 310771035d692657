"""A program as LP or free MPS text.

HiGHS's writers drop SOS1 pairs and products, and both its and SCIP's round to 15 digits. These
write every number so that it reads back the same, in the forms that CBC and GLPK also accept.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices, Mask, Matrix, as_rows, selection, stack
from ..core.program import Program

_WORDS_PER_LINE = 10
_COMMENT_WIDTH = 200


@dataclass(frozen=True)
class Listing:
    """A program with legal names. Every row has a side, and a range has two names for LP files.

    A row among the `indicators`, which is no range, holds only while that column has that value.
    """

    program: Program
    maximises: bool
    objective: str
    columns: list[str]
    rows: list[str]
    second_sides: dict[int, str]
    pairs: list[str]
    products: list[str]
    comments: list[str]
    indicators: dict[int, tuple[int, int]]

    @property
    def cost(self) -> Floats:
        return 0.0 - self.program.cost if self.maximises else self.program.cost

    @property
    def is_switch(self) -> Mask:
        """The columns that readers must be told are binary."""
        switches = [switch for switch, _ in self.indicators.values()]
        return np.isin(np.arange(self.program.width), switches)


def lp_lines(listing: Listing) -> Iterator[str]:
    """Yield the listing as the lines of an LP file."""
    program, names = listing.program, listing.columns
    yield from _comments("\\", listing.comments)
    yield "Maximize" if listing.maximises else "Minimize"
    # A column must appear somewhere, or some readers forget it.
    is_listed = (listing.cost != 0) | (
        np.bincount(program.matrix.indices, minlength=program.width) == 0
    )
    columns = np.flatnonzero(is_listed) if is_listed.any() else np.arange(1)
    terms = _terms(listing.cost[columns], columns, names)
    yield f" {listing.objective}: {_wrapped(terms)}"
    yield "Subject To"
    terms = _terms(program.matrix.data, program.matrix.indices, names)
    starts, lower, upper = (
        each.tolist() for each in (2 * program.matrix.indptr, program.row_lower, program.row_upper)
    )
    for row, name in enumerate(listing.rows):
        body = _wrapped(terms[starts[row] : starts[row + 1]]) or f"0 {names[0]}"
        if row in listing.indicators:
            switch, state = listing.indicators[row]
            body = f"{names[switch]} = {state} -> {body}"
        if lower[row] == upper[row]:
            yield f" {name}: {body} = {_number(lower[row])}"
            continue
        if lower[row] > -math.inf:
            yield f" {name}: {body} >= {_number(lower[row])}"
        if upper[row] < math.inf:
            yield f" {listing.second_sides.get(row, name)}: {body} <= {_number(upper[row])}"
    for name, (result, first, second) in zip(
        listing.products, program.products.tolist(), strict=True
    ):
        product = f"{names[first]} ^2" if first == second else f"{names[first]} * {names[second]}"
        yield f" {name}: -1 {names[result]} + [ {product} ] = 0"
    yield "Bounds"
    for name, low, high in zip(names, program.lower.tolist(), program.upper.tolist(), strict=True):
        if (low, high) == (-math.inf, math.inf):
            yield f" {name} free"
        elif (low, high) != (0.0, math.inf):
            yield f" {_number(low)} <= {name} <= {_number(high) if high < math.inf else '+inf'}"
    for section, chosen in (
        ("General", program.integer & ~listing.is_switch),
        ("Binary", listing.is_switch),
    ):
        if chosen.any():
            yield section
            yield from (f" {names[column]}" for column in np.flatnonzero(chosen).tolist())
    if listing.pairs:
        yield "SOS"
        for name, (first, second) in zip(listing.pairs, program.pairs.tolist(), strict=True):
            yield f" {name}: S1:: {names[first]}:1 {names[second]}:2"
    yield "End"


def mps_lines(listing: Listing) -> Iterator[str]:
    """Yield the listing as the lines of a free MPS file."""
    program, names = listing.program, listing.columns
    yield from _comments("*", listing.comments)
    yield "NAME bilevel FREE"
    if listing.maximises:
        yield "OBJSENSE\n MAX"
    yield f"ROWS\n N {listing.objective}"
    lower, upper = program.row_lower, program.row_upper
    kinds = np.select([lower == upper, np.isfinite(upper)], ["E", "L"], "G").tolist()
    yield from (f" {kind} {name}" for kind, name in zip(kinds, listing.rows, strict=True))
    yield from (f" E {name}" for name in listing.products)
    yield "COLUMNS"
    results = selection(program.products[:, 0], program.width, -1.0)
    matrix = stack(as_rows(listing.cost), program.matrix, results)
    yield from _mps_columns(
        matrix.T.tocsr(), [listing.objective, *listing.rows, *listing.products], listing
    )
    yield "RHS"
    sides = np.where(np.isfinite(upper), upper, lower)
    yield from (
        f" rhs {listing.rows[i]} {_number(sides[i])}" for i in np.flatnonzero(sides).tolist()
    )
    if listing.second_sides:
        yield "RANGES"
        yield from (
            f" rng {listing.rows[i]} {_number(upper[i] - lower[i])}" for i in listing.second_sides
        )
    yield "BOUNDS"
    columns = zip(
        names, program.integer.tolist(), program.lower.tolist(), program.upper.tolist(), strict=True
    )
    for (name, is_integer, low, high), is_switch in zip(
        columns, listing.is_switch.tolist(), strict=True
    ):
        if is_switch:
            yield f" BV bnd {name}"
        elif (low, high) == (-math.inf, math.inf):
            yield f" FR bnd {name}"
        elif is_integer or (low, high) != (0.0, math.inf):
            # Both bounds are spelled out: readers differ on what a missing one means.
            yield f" LO bnd {name} {_number(low)}" if low > -math.inf else f" MI bnd {name}"
            yield f" UP bnd {name} {_number(high)}" if high < math.inf else f" PL bnd {name}"
    if listing.pairs:
        yield "SOS"
        for name, (first, second) in zip(listing.pairs, program.pairs.tolist(), strict=True):
            yield f" S1 {name}\n    {names[first]} 1\n    {names[second]} 2"
    for name, (_, first, second) in zip(listing.products, program.products.tolist(), strict=True):
        yield f"QCMATRIX {name}"
        if first == second:
            yield f" {names[first]} {names[first]} 1"
        else:
            yield f" {names[first]} {names[second]} 0.5\n {names[second]} {names[first]} 0.5"
    if listing.indicators:
        yield "INDICATORS"
        for row, (switch, state) in listing.indicators.items():
            yield f" IF {listing.rows[row]} {names[switch]} {state}"
    yield "ENDATA"


def _mps_columns(by_column: Matrix, rows: list[str], listing: Listing) -> Iterator[str]:
    starts = by_column.indptr.tolist()
    entries = (
        np.array([f" {row} " for row in rows], dtype=object)[by_column.indices]
        + _numbers(by_column.data)
    ).tolist()
    in_integers = False
    for column, (name, is_integer) in enumerate(
        zip(listing.columns, listing.program.integer.tolist(), strict=True)
    ):
        if is_integer != in_integers:
            in_integers = is_integer
            yield f" marker 'MARKER' '{'INTORG' if is_integer else 'INTEND'}'"
        own = entries[starts[column] : starts[column + 1]] or [f" {rows[0]} 0"]
        yield f" {name}" + f"\n {name}".join(own)
    if in_integers:
        yield " marker 'MARKER' 'INTEND'"


def _comments(mark: str, comments: list[str]) -> Iterator[str]:
    """Yield the comments as lines.

    Users' text stays inside the comment: escaped to ASCII, and short enough for any reader.
    """
    for comment in comments:
        text = comment.encode("unicode_escape").decode("ascii")
        for start in range(0, len(text), _COMMENT_WIDTH):
            yield f"{mark} {'  ' * (start > 0)}{text[start : start + _COMMENT_WIDTH]}"


def _terms(values: Floats, columns: Indices, names: list[str]) -> list[str]:
    """A signed number and a name for each term, as two words."""
    words = np.empty((len(values), 2), dtype=object)
    words[:, 0] = _numbers(values, "+")
    words[:, 1] = np.array(names, dtype=object)[columns]
    return words.ravel().tolist()


def _wrapped(words: list[str]) -> str:
    if len(words) <= _WORDS_PER_LINE:
        return " ".join(words)
    starts = range(0, len(words), _WORDS_PER_LINE)
    return "\n  ".join([" ".join(words[start : start + _WORDS_PER_LINE]) for start in starts])


def _numbers(values: Floats, plus: str = "") -> Floats:
    distinct, position = np.unique(values, return_inverse=True)
    texts = [plus * (value >= 0) + _number(value) for value in distinct.tolist()]
    return np.array(texts, dtype=object)[position]


@functools.lru_cache(maxsize=4096)
def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")
