"""Unavoidable sets: cells on which another grid differs, so that every puzzle has a clue there."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from .grids import Grid, bits, units

_RIVALS_PER_REGION = 400


def unavoidable_sets(grid: str | Path, count: int = 100) -> list[frozenset[tuple[int, int]]]:
    """Up to `count` minimal sets of (row, column), counted from 0, the smaller ones first."""
    parsed = Grid(grid)
    found = generate(parsed, count, lambda: False)
    return [frozenset(divmod(cell, parsed.size) for cell in bits(cells)) for cells in found[:count]]


def minimal_within(grid: Grid, cells: int) -> int:
    """A minimal unavoidable subset of an unavoidable set."""
    while smaller := next(
        (each for each in grid.differences(grid.all_cells & ~cells) if each != cells), 0
    ):
        cells = smaller
    return cells


def generate(grid: Grid, count: int, should_stop: Callable[[], bool]) -> list[int]:
    """Blank one region after another. A rival that holds no known set gives a new one."""
    found: list[int] = []
    for rank, region in _regions(grid):
        # The small regions hold the small sets, so they are all tried.
        if (len(found) >= count and rank > 3) or should_stop():
            break
        inside = [cells for cells in found if cells & region == cells]
        rivals = itertools.islice(grid.differences(grid.all_cells & ~region), _RIVALS_PER_REGION)
        for cells in sorted(set(rivals), key=int.bit_count):
            if not any(known & cells == known for known in inside):
                inside.append(minimal_within(grid, cells))
                found.append(inside[-1])
    return sorted(found, key=lambda cells: (cells.bit_count(), cells))


def _regions(grid: Grid) -> Iterator[tuple[int, int]]:
    """Unions of ever more digits, rows, columns or boxes."""
    families = [
        [
            sum(1 << cell for cell, each in enumerate(grid.digits) if each == digit)
            for digit in range(grid.size)
        ]
    ]
    for kind in ("row", "column", "box"):
        families.append(
            [
                sum(1 << cell for cell in cells)
                for name, cells in units(grid.size).items()
                if name.startswith(kind)
            ]
        )
    for rank in range(2, grid.size + 1):
        for parts in itertools.chain(
            *zip(*(itertools.combinations(family, rank) for family in families), strict=True)
        ):
            yield rank, sum(parts)
