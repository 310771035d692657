"""A comparison's rows as CSV or JSON, and files of known optima. See docs/comparing.md."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path, PurePath
from typing import Any, get_args, get_type_hints

from ..core.errors import FormatError
from ..formats.saving import save
from ..formats.text import parse_number, read_text
from .table import Row

_FORMAT = 1
_COLUMNS = [each.name for each in fields(Row)]
# A spreadsheet would run a cell that starts like this. The quote that stops it is escaped too.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".json"):
        raise FormatError(f"{path}: the name must end in .csv or .json.")


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    records = [asdict(row) | {"format": _FORMAT} for row in rows]
    if path.suffix.lower() == ".json":
        save({path: [json.dumps(records, indent=1)]})
        return
    text = io.StringIO()
    writer = csv.DictWriter(text, [*_COLUMNS, "format"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {name: _guarded(value) for name, value in record.items()} for record in records
    )
    save({path: [text.getvalue().removesuffix("\n")]})


def read_rows(path: Path) -> list[Row]:
    text, hints = read_text(path), get_type_hints(Row)
    try:
        is_json = path.suffix.lower() == ".json"
        records = json.loads(text or "[]") if is_json else list(_records(text))
        if any(int(record["format"]) > _FORMAT for record in records):
            raise FormatError(f"{path}: was written in a newer format. Upgrade bilevel_pyomo.")
        if not is_json and text.strip() and "digest" not in text.partition("\n")[0]:
            raise KeyError("digest")
        return [
            Row(
                **{
                    name: record[name] if is_json else _typed(record[name], hints[name])
                    for name in _COLUMNS
                }
            )
            for record in records
        ]
    except (KeyError, TypeError, ValueError, AttributeError, csv.Error) as error:
        raise FormatError(
            f"{path}: is not a table of runs ({type(error).__name__}: {error}). It is left as it"
            " is; choose another name."
        ) from None


def read_known(path: Path) -> dict[str, float]:
    """A CSV file with the columns `objective` and `file` or `instance`, by the instance's stem."""
    known = {}
    for line, record in enumerate(_records(read_text(path)), 2):
        record = {str(key).strip().lower(): value for key, value in record.items()}
        name = record.get("instance") or record.get("file")
        if name is None or "objective" not in record:
            raise FormatError(f"{path}: needs the columns 'objective' and 'file' or 'instance'.")
        if value := (record["objective"] or "").strip():
            known[instance_stem(name.strip())] = parse_number(value, path, line)
    return known


def instance_stem(name: str) -> str:
    for ending in (".gz", ".mps", ".py"):
        name = name[: -len(ending)] if name.lower().endswith(ending) else name
    return PurePath(name).as_posix()


def _records(text: str) -> Iterable[dict[str, Any]]:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    return (
        each
        for each in csv.DictReader(io.StringIO(text), delimiter=delimiter)
        if any(each.values())
    )


def _guarded(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _typed(cell: str, hint: Any) -> Any:
    if hint is str:
        return cell.removeprefix("'")
    if hint is bool:
        return {"true": True, "false": False}[cell.lower()]
    return get_args(hint)[0](cell) if cell else None
