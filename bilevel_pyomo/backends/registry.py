"""Backends by name."""

from collections.abc import Mapping
from typing import Any

from ..core.errors import OptionError
from .highs import Highs
from .protocol import Backend, Capability
from .scip.session import Scip


def other_solver(backend: Backend) -> Backend | None:
    """The stand-in for a backend: HiGHS for SCIP, and SCIP for HiGHS.

    A backend of the user's choice has none.
    """
    return Scip() if type(backend) is Highs else Highs() if type(backend) is Scip else None


def backends_for(choice: Any, options: Mapping[str, Any] | None = None) -> list[Backend]:
    """The backends that a choice allows. The preferred one comes first, and has the options."""
    match choice:
        case "auto":
            return [Scip(options), Highs()]
        case "scip":
            return [Scip(options)]
        case "highs":
            return [Highs(options)]
        case Backend():
            if Capability.TREE in choice.capabilities and not isinstance(choice, Scip):
                raise OptionError(f"Backend {choice.name!r} declares TREE, which only SCIP has.")
            if options:
                raise OptionError(f"Give solver_options to the backend {choice.name!r} itself.")
            return [choice]
    is_name = isinstance(choice, str) and choice.startswith("pyomo:")
    if is_name or (hasattr(choice, "solve") and hasattr(choice, "available")):
        from .pyomo_solver.backend import PyomoSolver  # Pyomo is slow to import.

        return [PyomoSolver(choice.removeprefix("pyomo:") if is_name else choice, options)]
    example = choice if choice in ("cbc", "cplex", "glpk", "gurobi", "xpress") else "NAME"
    raise OptionError(
        f"Unknown backend {choice!r}. Choose 'auto', 'highs', 'scip' or 'pyomo:{example}', or pass"
        " a Pyomo solver, or an object with `name`, `capabilities` and `session()`."
    )
