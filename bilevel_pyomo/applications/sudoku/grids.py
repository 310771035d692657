"""Grids, and a fast search for their other completions.

A set of cells is an integer with one bit a cell. Completing a puzzle is an exact cover: bit
`cell * size + digit` of a larger integer says that the digit may still go in the cell.
"""

import functools
import random
from collections.abc import Iterator
from pathlib import Path

from ...core.errors import FormatError, ModelError
from ...formats.text import read_text

_BOXES = {4: (2, 2), 6: (2, 3), 9: (3, 3)}
_BLANKS = ".0"
# What a file or a printed grid puts between the digits.
_LAYOUT = "\ufeff|+-,;\"'"


def bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits, the lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@functools.cache
def units(size: int) -> dict[str, list[int]]:
    """The cells of each row, column and box."""
    height, width = _BOXES[size]
    found: dict[str, list[int]] = {}
    for cell in range(size * size):
        row, column = divmod(cell, size)
        box = row // height * height + column // width
        for name in (f"row {row + 1}", f"column {column + 1}", f"box {box + 1}"):
            found.setdefault(name, []).append(cell)
    return found


def parse(text: str | Path, allows_blanks: bool = False) -> tuple[int, list[int]]:
    """The size, and each cell's digit counted from 0; -1 for a blank."""
    if isinstance(text, Path):
        try:
            return parse(read_text(text), allows_blanks)
        except ModelError as error:
            raise FormatError(f"{text}: {error}") from None
    if not isinstance(text, str):
        raise ModelError(f"A grid is a string of digits or a Path, not a {type(text).__name__}.")
    lines = [
        line for line in text.lstrip("\ufeff").splitlines() if not line.lstrip().startswith("#")
    ]
    symbols = [each for each in "".join(lines) if not each.isspace() and each not in _LAYOUT]
    size = next((size for size in _BOXES if size * size == len(symbols)), None)
    if size is None:
        raise ModelError(f"The grid has {len(symbols)} cells. It must have 16, 36 or 81.")
    digits = ["123456789"[:size].find(symbol) for symbol in symbols]
    for cell, symbol in enumerate(symbols):
        if digits[cell] < 0 and not (allows_blanks and symbol in _BLANKS):
            raise ModelError(
                f"{_place(cell, size)} holds {symbol!r}, not a digit from 1 to {size}."
            )
    repeats = [
        (cell, name)
        for name, cells in units(size).items()
        for position, cell in enumerate(cells)
        if digits[cell] >= 0 and digits[cell] in [digits[other] for other in cells[:position]]
    ]
    for cell, name in sorted(repeats):
        raise ModelError(f"{_place(cell, size)} holds {symbols[cell]}, which is already in {name}.")
    return size, digits


def is_unique(puzzle: str | Path) -> bool:
    """Whether the puzzle, with dots for blanks, has exactly one completion."""
    size, digits = parse(puzzle, allows_blanks=True)
    found = _completions(
        size, [cell * size + digit for cell, digit in enumerate(digits) if digit >= 0]
    )
    return next(found, None) is not None and next(found, None) is None


def random_grid(size: int = 9, seed: int = 0) -> str:
    """A random complete grid of size 4, 6 or 9, as a string of digits."""
    if size not in _BOXES:
        raise ModelError(f"The size of a grid is 4, 6 or 9, not {size!r}.")
    choices = next(_completions(size, [], random.Random(seed)))
    return "".join(str(choice % size + 1) for choice in bits(choices))


class Grid:
    """A complete grid, which gives the puzzle and the other completions of a set of clues."""

    def __init__(self, text: str | Path) -> None:
        self.size, self.digits = parse(text)
        self.cells = len(self.digits)
        self.all_cells = (1 << self.cells) - 1
        self._choices = [cell * self.size + digit for cell, digit in enumerate(self.digits)]
        self._own = sum(1 << choice for choice in self._choices)

    def puzzle(self, clues: int) -> str:
        return "".join(
            str(digit + 1) if clues >> cell & 1 else "." for cell, digit in enumerate(self.digits)
        )

    def rivals(self, clues: int) -> Iterator[int]:
        """The choices of each other completion of the clues, those like this grid first."""
        given = [self._choices[cell] for cell in bits(clues)]
        return (
            found
            for found in _completions(self.size, given, preferred=self._own)
            if found != self._own
        )

    def differences(self, clues: int) -> Iterator[int]:
        """The cells in which each of those differs from this grid: an unavoidable set."""
        return (
            sum(1 << choice // self.size for choice in bits(rival & ~self._own))
            for rival in self.rivals(clues)
        )


@functools.cache
def _rules(size: int) -> tuple[list[int], list[int]]:
    """Groups of choices of which exactly one is made, and what each choice leaves open."""
    groups = [((1 << size) - 1) << cell * size for cell in range(size * size)]
    groups += [
        sum(1 << cell * size + digit for cell in cells)
        for cells in units(size).values()
        for digit in range(size)
    ]
    leaves = [-1] * size**3
    for group in groups:
        for choice in bits(group):
            leaves[choice] &= ~group
    return groups, leaves


def _completions(
    size: int, given: list[int], rng: random.Random | None = None, preferred: int = 0
) -> Iterator[int]:
    groups, leaves = _rules(size)
    open_choices, made = (1 << size**3) - 1, 0
    for choice in given:
        open_choices &= leaves[choice]
        made |= 1 << choice
    stack = [(open_choices, made, groups)]
    while stack:
        open_choices, made, waiting = stack.pop()
        is_settled = False
        while not is_settled:
            # Make every forced choice, and note the group with the fewest.
            is_settled, rest, fewest, least = True, [], 0, size + 1
            for group in waiting:
                if not group & made:
                    options = group & open_choices
                    count = options.bit_count()
                    if count == 1:
                        open_choices &= leaves[options.bit_length() - 1]
                        made, is_settled = made | options, False
                    elif count == 0:
                        is_settled, least, fewest = True, 0, 0
                        break
                    else:
                        rest.append(group)
                        if count < least:
                            fewest, least = options, count
            waiting = rest
        if least > size:
            yield made
        choices = [*bits(fewest & ~preferred), *bits(fewest & preferred)]
        if rng:
            rng.shuffle(choices)
        stack += [
            (open_choices & leaves[choice], made | 1 << choice, waiting) for choice in choices
        ]


def _place(cell: int, size: int) -> str:
    return f"The cell in row {cell // size + 1}, column {cell % size + 1}"
