"""Backends by name."""

from ..core.errors import OptionError
from .highs import Highs
from .protocol import Backend, Capability
from .scip.session import Scip


def other_solver(backend: Backend) -> Backend | None:
    """The stand-in for a backend: HiGHS for SCIP, and SCIP for HiGHS.

    A backend of the user's choice has none.
    """
    return Scip() if type(backend) is Highs else Highs() if type(backend) is Scip else None


def backends_for(choice: str | Backend) -> list[Backend]:
    """The backends that a choice allows, the preferred one first."""
    match choice:
        case "auto":
            return [Scip(), Highs()]
        case "scip":
            return [Scip()]
        case "highs":
            return [Highs()]
        case str() if choice.startswith("pyomo:"):
            from .pyomo_solver import PyomoSolver  # Pyomo is slow to import.

            return [PyomoSolver(choice.removeprefix("pyomo:"))]
        case Backend():
            if Capability.TREE in choice.capabilities and not isinstance(choice, Scip):
                raise OptionError(f"Backend {choice.name!r} declares TREE, which only SCIP has.")
            return [choice]
    raise OptionError(
        f"Unknown backend {choice!r}. Choose 'auto', 'highs', 'scip' or 'pyomo:NAME', or pass an"
        " object with `name`, `capabilities` and `session()`."
    )
