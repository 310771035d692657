"""Check the options that a user gives to a backend's own solver."""

import re
from collections.abc import Mapping
from typing import Any

from ..core.errors import OptionError


def refuse_voiding(options: Mapping[str, Any], pattern: str, ours: Mapping[str, Any]) -> None:
    """Refuse the options whose names match, unless they only repeat what we set ourselves."""
    ours = {name.lower(): value for name, value in ours.items()}
    for name, value in options.items():
        if not isinstance(name, str):
            raise OptionError(f"The names in solver_options must be strings, not {name!r}.")
        is_same = name.lower() in ours and ours[name.lower()] == value
        if not is_same and (name.lower() in ours or re.search(pattern, name.lower())):
            raise OptionError(
                f"The solver option {name!r} would void the proof, which needs each subproblem"
                " solved exactly. Use gap=, time_limit=, node_limit= or threads= instead."
            )
