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
    from .analysis.description import Description
    from .analysis.explanation import Explanation
    from .analysis.frontier import Frontier, FrontierPoint
    from .comparison.running import compare
    from .comparison.table import Comparison
    from .core.reformulation import BigM, Report
    from .follower.verification import Verification
    from .modeling.api import (
        describe,
        explain,
        frontier,
        load_solution,
        read,
        respond,
        solve,
        verify,
        write,
    )
    from .modeling.levels import LowerLevel, UpperLevel
    from .modeling.transformations import reformulation
    from .modeling.transformed import Transformed

__version__ = "0.1.0"

__all__ = [
    "BigM",
    "BilevelError",
    "Comparison",
    "Description",
    "Explanation",
    "FormatError",
    "Frontier",
    "FrontierPoint",
    "LowerLevel",
    "ModelError",
    "NotApplicableError",
    "OptionError",
    "Report",
    "Result",
    "SolverError",
    "Status",
    "Transformed",
    "UpperLevel",
    "Verification",
    "compare",
    "describe",
    "explain",
    "frontier",
    "load_solution",
    "read",
    "reformulation",
    "respond",
    "solve",
    "verify",
    "write",
]

_HOMES = {
    "analysis.description": ("Description",),
    "analysis.explanation": ("Explanation",),
    "analysis.frontier": ("Frontier", "FrontierPoint"),
    "comparison.running": ("compare",),
    "comparison.table": ("Comparison",),
    "follower.verification": ("Verification",),
    "modeling.api": (
        "describe",
        "explain",
        "frontier",
        "load_solution",
        "read",
        "respond",
        "solve",
        "verify",
        "write",
    ),
    "modeling.transformations": ("reformulation",),
    "modeling.transformed": ("Transformed",),
    "core.reformulation": ("BigM", "Report"),
    "modeling.levels": ("LowerLevel", "UpperLevel"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    if name in ("applications", "backends", "plotting"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_when_pyomo_loads()
