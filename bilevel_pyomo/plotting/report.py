"""A comparison as one self-contained HTML page."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from ..comparison.table import Comparison
from ..formats.saving import save
from .figures import performance_profile, require_matplotlib, solved_over_time

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2em auto; max-width: 85em; padding: 0 1em }
table { border-collapse: collapse; margin-bottom: 1.5em }
th, td { border-bottom: 1px solid #ddd; padding: 0.25em 0.6em; text-align: left }
td { white-space: nowrap }
details p { max-width: 30em; white-space: pre-wrap }
.wide { overflow-x: auto }
td.number { font-variant-numeric: tabular-nums; text-align: right }
img { max-width: 100%; width: 36em }
.alarm { background: #fde8e8; border: 2px solid #b00; padding: 0 1em }
"""
_FORMATS, _SHORT = {"seconds": ".2f", "gap": ".2%", "peak MB": ".0f"}, 24
_COLUMNS = (
    "instance",
    "contestant",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "nodes",
    "chosen",
)


def write_report(comparison: Comparison, path: str | PathLike[str]) -> None:
    """Write a comparison as one self-contained HTML page."""
    titles, *grid = comparison.grid()
    runs = [
        [getattr(row, name) for name in _COLUMNS] + [row.peak_memory_mb, row.message]
        for row in comparison
    ]
    settings = {
        (row.contestant, row.method, row.options): None for row in comparison if row.options
    }
    pictures = [
        (performance_profile, "Performance profile"),
        (solved_over_time, "Solved over time"),
    ]
    pictures *= any(row.is_solved for row in comparison)
    alarms = "".join(f"<li>{escape(line)}</li>" for line in comparison.contradictions)
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Bilevel comparison</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>',
        "<h1>Bilevel comparison</h1>",
        f'<div class="alarm"><h2>Contradictions</h2><ul>{alarms}</ul></div>'
        if alarms
        else f"<p>No run contradicts another{', or a known optimum' * bool(comparison.known)}.</p>",
        *(f"<p>{escape(line)}</p>" for line in comparison.remarks()),
        _table(titles, grid),
        _table(["contestant", "method", "options"], settings) if settings else "",
        *(_picture(draw, comparison, title) for draw, title in pictures),
        "<h2>Runs</h2>",
        _table([*_COLUMNS, "peak MB", "message"], runs),
        *(f"<p>{escape(text)}</p>" for text in sorted({row.versions for row in comparison} - {""})),
    ]
    save({Path(path): lines})


def _table(titles: list[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(title: str, value: Any) -> str:
        if isinstance(value, int | float):
            return f'<td class="number">{value:{_FORMATS.get(title, ".8g")}}</td>'
        text = escape(value or "")
        if title == "message" and len(value) > _SHORT:
            text = f"<details><summary>{escape(value[:_SHORT])}...</summary><p>{text}</p></details>"
        return f"<td>{text}</td>"

    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    body = "\n".join(f"<tr>{''.join(map(cell, titles, row))}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>\n{body}</table></div>'


def _picture(draw: Callable[[Comparison, Any], Any], comparison: Comparison, title: str) -> str:
    figure, image = require_matplotlib().figure.Figure((6, 4), layout="constrained"), io.BytesIO()
    draw(comparison, figure.subplots()).set_title(title)
    figure.savefig(image, format="svg")
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{title}" src="data:image/svg+xml;base64,{encoded}">'
