"""Names that every LP and MPS reader takes for names.

The user's columns are named first, and in a way that depends on them alone. So a solution file
maps back without the export at hand.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_LONGEST = 90
_ILLEGAL = re.compile(r"[^A-Za-z0-9_.()]")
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


def is_recognisable(name: str, written: str) -> bool:
    """Whether only the brackets and commas have changed."""
    return _rebracketed(name) == written


def _rebracketed(name: str) -> str:
    return name.replace("[", "(").replace("]", ")").replace(",", "_")


class _Spellings(dict[int, str]):
    """What each character becomes, worked out when it is first met."""

    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFKD", _rebracketed(chr(code)))
        letters = (each for each in parts if not unicodedata.combining(each))
        text = "".join(each if each.isascii() else f"u{ord(each):x}" for each in letters)
        self[code] = _ILLEGAL.sub("_", text)
        return self[code]


# A line break stays, to keep many names apart in one text.
_SPELLINGS = _Spellings({ord("\n"): "\n"})


def _plain(names: Sequence[str]) -> list[str]:
    """Replace the illegal characters. One pass over all the names is many times quicker."""
    text = "\n".join([name.replace("\n", "_") for name in names])
    return text.translate(_SPELLINGS).split("\n") if names else []
