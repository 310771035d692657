"""Refuse a file with too many rows or columns while streaming it, before it fills the memory."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import FormatError
from .text import LARGEST_COUNT, chunks_of

_SECTION = re.compile(
    rb"\n[ \t]*(ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA)[ \t]*(?=\n)", re.IGNORECASE
)
_ROW = re.compile(rb"\n[ \t]*[LGElge][ \t]")
_COLUMN = re.compile(rb"\n[ \t]*([^\s*#]\S*)[ \t]+[^\s']")
_LP_ROW = re.compile(rb"\n[^\n\\:]*:")
_LONGEST_LINE = 2**24


def refuse_oversize(path: Path, is_lp: bool) -> None:
    line_ends = (max(chunk.count(b"\n"), chunk.count(b"\r")) for chunk in chunks_of(path))
    if not any(count > LARGEST_COUNT for count in itertools.accumulate(line_ends)):
        return
    counts, section, last = Counter[str](), b"", b""
    for block in _whole_lines(path):
        # The objective has a label too.
        counts["rows"] += len(_LP_ROW.findall(block)) - (not counts) if is_lp else 0
        for place, part in enumerate(() if is_lp else _SECTION.split(block)):
            if place % 2:
                section = part.upper()
            elif section == b"ROWS":
                counts["rows"] += len(_ROW.findall(part))
            elif section == b"COLUMNS":
                names = [last, *_COLUMN.findall(part)]
                counts["columns"] += sum(map(bytes.__ne__, names, names[1:]))
                last = names[-1]
        for noun in (noun for noun, count in counts.items() if count > LARGEST_COUNT):
            raise FormatError(f"{path}: the file has more than {LARGEST_COUNT:,} {noun}.")


def _whole_lines(path: Path) -> Iterator[bytes]:
    """Blocks that start and end with a line's end. Without its zeros, UTF-16 reads as ASCII."""
    rest = b"\n"
    for chunk in chunks_of(path):
        block, _, tail = (rest + chunk.replace(b"\0", b"").replace(b"\r", b"\n")).rpartition(b"\n")
        rest = b"\n" + tail[:_LONGEST_LINE]
        yield block + b"\n"
