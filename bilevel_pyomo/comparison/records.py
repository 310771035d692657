"""The records of a CSV or JSON table, as people and spreadsheets save it."""

import csv
import io
import json
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import FormatError
from ..formats.text import error_at, read_text


class Record(NamedTuple):
    """One record of a table. `place` names the file and the line or position, for a message."""

    place: str
    cells: dict[str, Any]


def column_key(title: str) -> str:
    """A column's title as it is matched: stripped, and in lower case."""
    return title.strip().lower()


def read_csv(path: Path) -> tuple[list[str], list[Record]]:
    """The titles as they are written, and the lines that are not blank."""
    lines, skipped = read_text(path, is_prose=True).split("\n"), 0
    while skipped < len(lines) and (not lines[skipped].strip() or lines[skipped][:4] == "sep="):
        skipped += 1
    header = "".join(lines[skipped : skipped + 1])
    delimiter = max(",;\t", key=header.count)
    reader = csv.DictReader(
        io.StringIO("\n".join(lines[skipped:])),
        delimiter=delimiter,
        restval="",
        skipinitialspace=f"{delimiter} " in header,
    )
    records = []
    try:
        for cells in reader:
            line = skipped + reader.line_num
            if any(cell.strip() for cell in cells.pop(None, ())):
                raise error_at(path, line, "there are more cells than titles.")
            if any(cell.strip() for cell in cells.values()):
                records.append(Record(f"{path}, line {line}", cells))
    except csv.Error as error:
        raise error_at(path, skipped + reader.line_num, f"this is not CSV ({error}).") from None
    return list(reader.fieldnames or ()), records


def read_json(path: Path) -> list[Record]:
    """The records of a file that holds a JSON list of objects."""
    try:
        data = json.loads(read_text(path, is_prose=True).strip() or "[]")
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path}: this is not JSON ({error}).") from None
    if not isinstance(data, list) or not all(isinstance(each, dict) for each in data):
        raise FormatError(f"{path}: expected a JSON list of objects.")
    return [Record(f"{path}, object {number}", cells) for number, cells in enumerate(data, 1)]
