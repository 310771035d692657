"""The list of options that `--help` ends with."""

import dataclasses
import textwrap
from typing import Any

from ..solving.table import METHODS


def options_help() -> str:
    lines = ["options for --option NAME=VALUE, with their defaults (see docs/algorithms.md):"]
    lines += _wrapped("any method", "warm_start=on heuristic=none solver_options={}")
    for name, method in METHODS.items():
        fields = dataclasses.fields(method.options)
        lines += _wrapped(name, " ".join(f"{f.name}={_typed(f.default)}" for f in fields) or "none")
    return "\n".join(lines) + "\n"


def _wrapped(label: str, text: str) -> list[str]:
    return textwrap.wrap(text, 80, initial_indent=f"  {label:<18}", subsequent_indent=" " * 20)


def _typed(value: Any) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value).lower()
