"""What the methods that take a problem of any class share. It imports formulas only on demand."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..backends.protocol import Capability
from .forms import Forms
from .run import Run

if TYPE_CHECKING:
    from ..presolve.nonlinear.levels import Levels, Part


def levels_of(forms: Forms) -> "Levels":
    return forms.derived(_levels)


def _levels(forms: Forms) -> "Levels":
    from ..presolve.nonlinear.levels import Levels

    return Levels(forms.scaled)


def answerable(forms: Forms) -> str | None:
    """Require followers whose response to a decision can be worked out."""
    from ..follower.nonlinear.response import unanswerable

    return unanswerable(levels_of(forms))


def convex_followers(forms: Forms) -> str | None:
    """Require optimistic, continuous followers that are proved convex."""
    checks: dict[str, Callable[[Part], object]] = {
        "has integer variables": lambda part: part.integer,
        "is pessimistic": lambda part: part.is_pessimistic,
        "is not proved convex in its own variables": lambda part: not part.is_convex,
    }
    for fault, has_it in checks.items():
        for part in filter(has_it, levels_of(forms).parts):
            return f"follower {forms.scaled.followers[part.owner].name} {fault}"
    return answerable(forms)


def global_solver(forms: Forms) -> set[Capability]:
    """A product with a binary is made linear, and any other term takes a global solver."""
    problem, program = forms.scaled, forms.scaled.high_point
    is_binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    is_linear = (
        problem.nonlinearity is None and is_binary[program.products[:, 1:]].any(axis=1).all()
    )
    return set() if is_linear else {Capability.PRODUCTS}


def discretise(run: Run, epsilon: float) -> None:
    from .value_function.discretisation.loop import Discretisation

    Discretisation(run, epsilon).solve()
