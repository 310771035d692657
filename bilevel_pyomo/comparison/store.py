"""A comparison's rows as CSV or JSON, and files of known optima. See docs/comparing.md."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import Any, get_args, get_type_hints

from ..core.errors import FormatError
from ..formats.saving import save
from ..formats.text import number_at, quoted
from .records import Record, column_key, read_csv, read_json
from .table import Row

_FORMAT = 2
_SINCE_FORMAT_2 = "setting", "options", "chosen"
_COLUMNS = get_type_hints(Row)
# A spreadsheet would run a cell that starts like this. The quote that stops it is escaped too.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def check_name(path: Path) -> None:
    """Refuse a file name that ends in neither .csv nor .json."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise FormatError(f"{path}: the name must end in .csv or .json.")


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    """Write the rows as CSV or JSON.

    Columns that the user has added to the file stay with their rows.
    """
    own = {row.key: cells for row, cells in (_stored(path) if path.exists() else ())}
    records = [(asdict(row) | {"format": _FORMAT}, own.get(row.key, {})) for row in rows]
    if path.suffix.lower() == ".json":
        save({path: [json.dumps([ours | theirs for ours, theirs in records], indent=1)]})
        return
    text, titles = io.StringIO(), {title: None for _, theirs in records for title in theirs}
    writer = csv.DictWriter(text, [*_COLUMNS, "format", *titles], lineterminator="\n")
    writer.writeheader()
    for ours, theirs in records:
        writer.writerow({name: _guarded(value) for name, value in ours.items()} | theirs)
    save({path: [text.getvalue().removesuffix("\n")]})


def read_rows(path: Path) -> list[Row]:
    """The rows in a CSV or JSON file."""
    return [row for row, _ in _stored(path)]


def read_known(path: Path) -> dict[str, float]:
    """Read known optima, by the instance's stem.

    The file is CSV, with the columns `objective` and `file` or `instance`.
    """
    known = {}
    for place, cells in read_csv(path)[1]:
        cells = {column_key(title): value.strip() for title, value in cells.items()}
        name = cells.get("instance") or cells.get("file")
        if name is None or "objective" not in cells:
            raise FormatError(f"{path}: needs the columns 'objective' and 'file' or 'instance'.")
        if cells["objective"]:
            known[instance_stem(name)] = number_at(place, cells["objective"])
    if not known:
        raise FormatError(f"{path}: holds no known optimum.")
    return known


def instance_stem(name: str) -> str:
    """The name or path without the endings .gz, .mps, .lp and .py, with forward slashes."""
    for ending in (".gz", ".mps", ".lp", ".py"):
        name = name[: -len(ending)] if name.lower().endswith(ending) else name
    return PurePath(name).as_posix()


def _stored(path: Path) -> list[tuple[Row, dict[str, Any]]]:
    """Each row, and its cells in columns that are not ours."""
    is_json = path.suffix.lower() == ".json"
    try:
        titles, records = ([], read_json(path)) if is_json else read_csv(path)
        if titles and not records:
            _own_cells(Record(str(path), dict.fromkeys(titles)))
        return [_row(record, is_json) for record in records]
    except FormatError as error:
        raise FormatError(
            f"{error} This is not a table of runs that can be resumed, and is left as it is."
            " Correct it, or choose another name."
        ) from None


def _row(record: Record, is_json: bool) -> tuple[Row, dict[str, Any]]:
    ours, values = _own_cells(record), {}
    for name, hint in _COLUMNS.items():
        is_guarded = hint is str and not is_json
        cell = ours.get(name, "").removeprefix("'") if is_guarded else ours.get(name)
        values[name] = _typed(cell, hint, f"{record.place}, column {name!r}")
    # In format 1, a column with one of the newer titles is the user's own.
    added = {
        f"{title} (yours)" if column_key(title) in _COLUMNS else title: cell
        for title, cell in record.cells.items()
        if column_key(title) not in ours
    }
    return Row(**values), added


def _own_cells(record: Record) -> dict[str, Any]:
    cells = {column_key(title): cell for title, cell in record.cells.items()}
    version = _typed(cells.get("format"), int | None, f"{record.place}, column 'format'") or 1
    if version > _FORMAT:
        raise FormatError(f"{record.place}: it is in a newer format. Upgrade bilevel_pyomo.")
    names = ["format", *(name for name in _COLUMNS if version > 1 or name not in _SINCE_FORMAT_2)]
    for name in names:
        if name not in cells:
            raise FormatError(f"{record.place}: the column {name!r} is missing.")
    return {name: cells[name] for name in names}


def _guarded(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _typed(cell: Any, hint: Any, place: str) -> Any:
    text = "" if cell is None else str(cell)
    if hint is str:
        return text
    text = text.strip()
    if hint is bool:
        if text.lower() not in ("true", "false"):
            raise FormatError(f"{place}: {quoted(text)} is neither true nor false.")
        return text.lower() == "true"
    # pandas writes a missing number as NaN, and a whole one with a point.
    is_missing = text.lower() in ("", "nan")
    kind = get_args(hint)[0]
    return None if is_missing else kind(number_at(place, text, finite=kind is int))
