"""Build many lines of text at once, from arrays of words."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats

Texts = NDArray[np.object_]

# The words of so many lines stay in the processor's cache.
_LINES = 4_000


def texts(words: Sequence[str]) -> Texts:
    return np.fromiter(words, object, len(words))


def numerals(values: Floats, form: str, plus: str = "") -> Texts:
    """Put into the form, for each value, the shortest text that reads back the same."""
    distinct = np.unique(values)
    words = [
        form.format(plus * (value >= 0) + repr(value + 0.0).removesuffix(".0"))
        for value in distinct.tolist()
    ]
    return texts(words)[np.searchsorted(distinct, values)]


def blocks(count: int) -> Iterator[slice]:
    """Divide so many lines into the groups that are built together."""
    return (slice(start, min(start + _LINES, count)) for start in range(0, count, _LINES))


def table(*fields: str | Texts) -> Iterator[str]:
    """Yield blocks of lines. A line joins an entry of each array, and each plain text."""
    count = next(len(field) for field in fields if not isinstance(field, str))
    line = [field if isinstance(field, str) else "" for field in (*fields, "\n")]
    for block in blocks(count):
        words = line * (block.stop - block.start)
        for place, field in enumerate(fields):
            if not isinstance(field, str):
                words[place :: len(line)] = field[block].tolist()
        words.pop()
        yield "".join(words)
