"""Names that every LP and MPS reader takes for names.

The user's columns are named first, and in a way that depends on them alone. So a solution file
maps back without the export at hand.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_LONGEST = 90
_BRACKETS = str.maketrans("[],", "()_")
# What each ASCII character becomes. A line break stays, to keep many names apart in one text.
_LEGAL = re.sub(r"[^A-Za-z0-9_.()\n]", "_", bytes(range(128)).decode().translate(_BRACKETS))
# Readers take these for numbers, exponents or keywords.
_MISREAD = re.compile(
    r"[0-9.()]|e[0-9e]|inf|nan|$|(e|min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\.t\.?|st\."
    r"|subject|such|to|that|bounds?|free|bin|binary|binaries|gen|generals?|int|integers?|semis?"
    r"|sos|s[12]|end|name|rows|columns|rhs|ranges|endata|objsense|marker"
    r"|gens|bins|ints|pwl|pwlobj|scenarios?|subjectto|suchthat|bnd|rng|qsection|qmatrix|qcmatrix"
    r"|quadobj|csection|sets|indicators|gencons|lazy|lazycons|user|usercuts|cuts|constraints?"
    r"|objname|objsen|semiconts?|semicontinuous|partials?|sos[12]|delayed|problem|multi)$",
    re.IGNORECASE,
)


class Namer:
    """Hands out legal names, never the same one twice."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._next_suffix: dict[str, int] = {}

    def names(self, wanted: Iterable[str]) -> list[str]:
        names = (name[:_LONGEST] for name in _plain(list(wanted)))
        return self._all_unique(["_" + name if _MISREAD.match(name) else name for name in names])

    def indexed(self, prefix: str, keys: Sequence[str]) -> list[str]:
        """`prefix(key)` for each key. The prefix is legal."""
        room = _LONGEST - len(prefix) - 2
        return self._all_unique([f"{prefix}({key[:room]})" for key in _plain(keys)])

    def name(self, wanted: str) -> str:
        return self.names([wanted])[0]

    def _all_unique(self, names: list[str]) -> list[str]:
        distinct = set(names)
        if len(distinct) < len(names) or not self._taken.isdisjoint(distinct):
            return list(map(self._unique, names))
        self._taken |= distinct
        return names

    def _unique(self, base: str) -> str:
        name = base
        while name in self._taken:
            self._next_suffix[base] = self._next_suffix.get(base, 1) + 1
            name = f"{base}_{self._next_suffix[base]}"
        self._taken.add(name)
        return name


def hard_to_recognise(names: Sequence[str], written: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs in which more than the brackets and commas have changed."""
    if "\n".join(names).translate(_BRACKETS) == "\n".join(written):
        return []
    return [(a, b) for a, b in zip(names, written, strict=True) if a.translate(_BRACKETS) != b]


def _plain(names: Sequence[str]) -> list[str]:
    """Replace the illegal characters. One pass over all the names is many times quicker."""
    text = "\n".join(names)
    if not text.isascii() or text.count("\n") >= len(names):
        text = "\n".join(map(_ascii_line, names))
    return text.translate(_LEGAL).split("\n") if names else []


def _ascii_line(name: str) -> str:
    if not name.isascii():
        # Only the user's own square brackets become round, not those that a wide one turns into.
        name = re.sub(r"[][]", "_", unicodedata.normalize("NFKD", name.translate(_BRACKETS)))
        letters = (each for each in name if not unicodedata.combining(each))
        name = "".join(each if each.isascii() else f"u{ord(each):x}" for each in letters)
    return name.replace("\n", "_")
