"""A program as LP or free MPS text.

HiGHS's writers drop SOS1 pairs and products, and both its and SCIP's round to 15 digits. These
write every number so that it reads back the same, in the forms that CBC and GLPK also accept.
They yield many lines at a time, since a step of Python for each would take most of an export.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Mask, Matrix, entry_rows, selection, stack
from ..core.program import Program
from .blocks import Texts, blocks, numerals, table, texts

_TERMS_PER_LINE = 5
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
    program, names = listing.program, texts(listing.columns)
    yield from _comments("\\", listing.comments)
    yield "Maximize" if listing.maximises else "Minimize"
    objective = _objective(listing, program.matrix)
    head = f" {listing.objective}:" + f" +0 {names[0]}" * (objective.nnz == 0)
    yield _lp_sums(texts([head]), objective, names, texts(["\n"]))
    yield "Subject To"
    yield from _lp_rows(listing, names)
    for name, (result, first, second) in zip(
        listing.products, program.products.tolist(), strict=True
    ):
        product = f"{names[first]} ^2" if first == second else f"{names[first]} * {names[second]}"
        yield f" {name}: -1 {names[result]} + [ {product} ] = 0"
    yield "Bounds"
    bounded = np.flatnonzero((program.lower != 0) | (program.upper < np.inf))
    lower, upper = program.lower[bounded], program.upper[bounded]
    before, after = numerals(lower, " {} <= "), numerals(upper, " <= {}")
    after[upper == np.inf] = " <= +inf"
    is_free = (lower == -np.inf) & (upper == np.inf)
    before[is_free], after[is_free] = " ", " free"
    yield from table(before, names[bounded], after)
    for section, chosen in (
        ("General", program.integer & ~listing.is_switch),
        ("Binary", listing.is_switch),
    ):
        if chosen.any():
            yield section
            yield from table(" ", names[chosen])
    if listing.pairs:
        yield "SOS"
        first, second = names[program.pairs.T]
        yield from table(" ", texts(listing.pairs), ": S1:: ", first, ":1 ", second, ":2")
    yield "End"


def _lp_rows(listing: Listing, names: Texts) -> Iterator[str]:
    """Yield a line for each equality and for each other side, the lower side first."""
    program = listing.program
    lower, upper = program.row_lower, program.row_upper
    rows, sides = np.nonzero(
        np.column_stack([lower > -np.inf, (upper < np.inf) & (lower != upper)])
    )
    heads, is_upper = texts(listing.rows)[rows], sides == 1
    is_second = is_upper & np.isin(rows, list(listing.second_sides))
    heads[is_second] = [listing.second_sides[row] for row in rows[is_second].tolist()]
    colons = np.full(len(rows), ":", dtype=object)
    for line in np.flatnonzero(np.isin(rows, list(listing.indicators))).tolist():
        switch, state = listing.indicators[rows[line]]
        colons[line] = f": {names[switch]} = {state} ->"
    colons[np.diff(program.matrix.indptr)[rows] == 0] += f" 0 {names[0]}"
    tails, is_equality = np.empty(len(rows), dtype=object), (lower == upper)[rows]
    tails[is_upper] = numerals(upper[rows[is_upper]], " <= {}\n")
    for form, chosen in ((" = {}\n", is_equality), (" >= {}\n", ~is_equality & ~is_upper)):
        tails[chosen] = numerals(lower[rows[chosen]], form)
    for block in blocks(len(rows)):
        terms = program.matrix[rows[block]]
        yield _lp_sums(" " + heads[block] + colons[block], terms, names, tails[block])


def _lp_sums(heads: Texts, matrix: Matrix, names: Texts, tails: Texts) -> str:
    """Write each row's terms between its head and its tail, which ends the line."""
    factors = numerals(matrix.data, " {} ", plus="+")
    places = np.arange(matrix.nnz) - matrix.indptr[entry_rows(matrix)]
    is_wrapped = (places % _TERMS_PER_LINE == 0) & (places > 0)
    factors[is_wrapped] = "\n " + factors[is_wrapped]
    words = np.insert(
        np.column_stack([factors, names[matrix.indices]]).ravel(),
        np.repeat(2 * matrix.indptr, 2)[1:-1],
        np.column_stack([heads, tails]).ravel(),
    )
    return "".join(words.tolist()).removesuffix("\n")


def mps_lines(listing: Listing) -> Iterator[str]:
    """Yield the listing as the lines of a free MPS file."""
    program, names, rows = listing.program, texts(listing.columns), texts(listing.rows)
    yield from _comments("*", listing.comments)
    yield "NAME bilevel FREE"
    if listing.maximises:
        yield "OBJSENSE\n MAX"
    yield f"ROWS\n N {listing.objective}"
    lower, upper = program.row_lower, program.row_upper
    kinds = np.select([lower == upper, np.isfinite(upper)], [0, 1], 2)
    yield from table(texts([" E ", " L ", " G "])[kinds], rows)
    yield from table(" E ", texts(listing.products))
    yield "COLUMNS"
    yield from _mps_columns(listing, names, rows)
    yield "RHS"
    sides = np.where(np.isfinite(upper), upper, lower)
    yield from table(" rhs ", rows[sides != 0], numerals(sides[sides != 0], " {}"))
    if ranges := list(listing.second_sides):
        yield "RANGES"
        yield from table(" rng ", rows[ranges], numerals(upper[ranges] - lower[ranges], " {}"))
    yield "BOUNDS"
    yield from _mps_bounds(listing, names)
    if listing.pairs:
        yield "SOS"
        first, second = names[program.pairs.T]
        yield from table(" S1 ", texts(listing.pairs), "\n    ", first, " 1\n    ", second, " 2")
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


def _mps_columns(listing: Listing, names: Texts, rows: Texts) -> Iterator[str]:
    program, integer = listing.program, listing.program.integer
    results = selection(program.products[:, 0], program.width, -1.0)
    rest = stack(program.matrix, results)
    by_column = stack(_objective(listing, rest), rest).T.tocsr()
    rows = np.concatenate([texts([listing.objective]), rows, texts(listing.products)])
    leads = np.full(by_column.nnz, " ", dtype=object)
    changes = np.diff(integer.astype(int), prepend=0)
    leads[by_column.indptr[:-1][changes > 0]] = " marker 'MARKER' 'INTORG'\n "
    leads[by_column.indptr[:-1][changes < 0]] = " marker 'MARKER' 'INTEND'\n "
    columns, values = names[entry_rows(by_column)], numerals(by_column.data, " {}")
    yield from table(leads, columns, " ", rows[by_column.indices], values)
    if integer[-1]:
        yield " marker 'MARKER' 'INTEND'"


def _mps_bounds(listing: Listing, names: Texts) -> Iterator[str]:
    """Both bounds are spelled out: readers differ on what a missing one means."""
    program, is_switch = listing.program, listing.is_switch
    is_finite = np.isfinite(limits := np.column_stack([program.lower, program.upper]))
    is_listed = program.integer | is_switch | (limits != [0.0, np.inf]).any(axis=1)
    has_two = is_finite.any(axis=1) & ~is_switch
    columns, sides = np.nonzero(np.column_stack([is_listed, is_listed & has_two]))
    kinds = np.select(
        [is_switch[columns], ~has_two[columns], is_finite[columns, sides]],
        [0, 1, 2 + sides],
        4 + sides,
    )
    values = numerals(limits[columns, sides], " {}")
    values[~np.isin(kinds, (2, 3))] = ""
    keys = texts([f" {key} bnd " for key in ("BV", "FR", "LO", "UP", "MI", "PL")])
    yield from table(keys[kinds], names[columns], values)


def _objective(listing: Listing, rows: Matrix) -> Matrix:
    """The costs, with a zero for a column in none of the rows, which some readers would forget."""
    width = listing.program.width
    columns = np.flatnonzero((listing.cost != 0) | (np.bincount(rows.indices, None, width) == 0))
    return sparse.csr_array((listing.cost[columns], columns, [0, len(columns)]), shape=(1, width))


def _comments(mark: str, comments: list[str]) -> Iterator[str]:
    """Yield the comments as lines.

    Users' text stays inside the comment: escaped to ASCII, and short enough for any reader.
    """
    for comment in comments:
        text = comment.encode("unicode_escape").decode("ascii")
        for start in range(0, len(text), _COMMENT_WIDTH):
            yield f"{mark} {'  ' * (start > 0)}{text[start : start + _COMMENT_WIDTH]}"
