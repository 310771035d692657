"""How the objects that users get are shown at a prompt and in a notebook."""

import dataclasses
import html
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

_MOST_CHARACTERS, _MOST_LINES = 240, 60
_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxstring, _SHORT.maxother = 2, 70, 40
_SHORT.maxtuple = _SHORT.maxlist = _SHORT.maxdict = 3


class Shown:
    """Gives a short `repr` and an HTML view. A dataclass must be declared with `repr=False`."""

    def _brief(self) -> dict[str, Any]:
        """What the `repr` shows."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {each.name: getattr(self, each.name) for each in fields if each.repr}

    def __repr__(self) -> str:
        text = ", ".join(f"{name}={_short(value)}" for name, value in self._brief().items())
        text = text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "..."
        return f"{type(self).__name__}({text})"

    def _repr_html_(self) -> str:
        if type(self).__str__ is object.__str__:
            return html_table((name, _short(value)) for name, value in self._brief().items())
        return f"<pre>{html.escape(chr(10).join(_first(str(self).splitlines(), '...')))}</pre>"


def html_table(rows: Iterable[Sequence[Any]], titles: Sequence[str] = ()) -> str:
    """A table in which all text stays text. A notebook would typeset what lies between dollars."""

    def line(cells: Sequence[Any], tag: str) -> str:
        start = f'<{tag} style="text-align: left"><code>'
        return (
            "<tr>"
            + "".join(f"{start}{html.escape(str(c))}</code></{tag}>" for c in cells)
            + "</tr>"
        )

    body = "".join(line(cells, "td") for cells in _first(list(rows), ["..."]))
    return f"<table>{line(titles, 'th') if titles else ''}{body}</table>"


def text_table(rows: Iterable[Sequence[str]]) -> list[str]:
    """The rows as lines, in columns."""
    table = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def printable(text: str) -> str:
    """Escape the unprintable characters. A name must not be able to steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return _SHORT.repr(str(value) if isinstance(value, str) else value)


def _first(items: list[Any], rest: Any) -> list[Any]:
    return items[:_MOST_LINES] + [rest] * (len(items) > _MOST_LINES)
