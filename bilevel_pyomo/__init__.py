"""Model bilevel programs in Pyomo, and solve them to verified optimality.

Names load on first use, so that solving a file never pays for importing Pyomo.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._registration import register_when_pyomo_loads
from .core.errors import (
    BilevelError,
    FormatError,
    ModelError,
    NotApplicableError,
    OptionError,
    SolverError,
)
from .core.result import Result, Status

if TYPE_CHECKING:
    from .algorithms.description import Description
    from .algorithms.verification import Verification
    from .modeling.api import describe, read, solve, verify
    from .modeling.levels import LowerLevel, UpperLevel

__version__ = "0.1.0"

__all__ = [
    "BilevelError",
    "Description",
    "FormatError",
    "LowerLevel",
    "ModelError",
    "NotApplicableError",
    "OptionError",
    "Result",
    "SolverError",
    "Status",
    "UpperLevel",
    "Verification",
    "describe",
    "read",
    "solve",
    "verify",
]

_HOMES = {
    "algorithms.description": ("Description",),
    "algorithms.verification": ("Verification",),
    "modeling.api": ("describe", "read", "solve", "verify"),
    "modeling.levels": ("LowerLevel", "UpperLevel"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_when_pyomo_loads()
