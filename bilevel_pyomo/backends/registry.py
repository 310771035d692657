"""Backends by name."""

from ..core.errors import OptionError
from .highs import Highs
from .protocol import Backend
from .scip import Scip


def backends_for(choice: str | Backend) -> list[Backend]:
    """The backends that a choice allows, the preferred one first."""
    match choice:
        case "auto":
            return [Scip(), Highs()]
        case "scip":
            return [Scip()]
        case "highs":
            return [Highs()]
        case Backend():
            return [choice]
    raise OptionError(f"Unknown backend {choice!r}. Choose 'auto', 'highs' or 'scip'.")
