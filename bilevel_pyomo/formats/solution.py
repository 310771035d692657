"""Read values by column name from a file."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import FormatError
from .text import error_at, quoted, read_text


def read_values(path: Path, names: Sequence[str]) -> Floats:
    """The output of `solve --json`, or a plain JSON object of values. NaN where one is missing."""
    try:
        data = json.loads(read_text(path), parse_int=float)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"this is not JSON ({error.msg}).") from None
    except RecursionError:
        data = None
    if isinstance(data, dict) and isinstance(data.get("values"), dict):
        data = data["values"]
    if not isinstance(data, dict):
        raise FormatError(f"{path}: expected a JSON object of values by variable name.")
    known = set(names)
    for name, value in data.items():
        if name not in known:
            raise FormatError(f"{path}: the model has no variable {quoted(name)}.")
        if not isinstance(value, float):
            raise FormatError(f"{path}: the value of {quoted(name)} is not a number.")
    return np.array([data.get(name, np.nan) for name in names], dtype=float)
