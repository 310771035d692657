"""What a method declares about itself. `auto`, `describe` and every refusal read only this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from ..backends.protocol import Backend, Capability
from ..core.options import option_names, parse_options
from ..core.problem import BilevelProblem
from ..core.reformulation import Reformulation
from .forms import Forms
from .requirements import Requirement, first_obstacle, linearisable, quadratic_leader
from .run import Run

_CAPABILITIES = {
    Capability.TREE: "callbacks in the search tree",
    Capability.PRODUCTS: "a global solver for the products that cannot be made linear",
}


class Prospect(IntEnum):
    """How well a method that applies suits a problem. Above `USUAL`, it exploits a structure."""

    LAST = 0
    USUAL = 1
    FAIR = 2
    GOOD = 3
    BETTER = 4
    BEST = 5


@dataclass(frozen=True)
class NoOptions:
    """The options of a method that has none."""


@dataclass(frozen=True)
class Method:
    """A way to solve a bilevel problem, with what it needs.

    `obstacle` says why it does not apply, and `caveat` why it is not exact where it does. `problem`
    picks the form that it works on. `auto` tries the methods in the order of their `prospect`.
    """

    name: str
    solve: Callable[[Run, Forms, Any], None]
    obstacle: Callable[[Forms, Any], str | None]
    options: type = NoOptions
    needs: Callable[[Forms], set[Capability]] = lambda _: set()
    problem: Callable[[Forms, Any], BilevelProblem] = lambda forms, _: forms.simplified
    caveat: Requirement = lambda _: None
    prospect: Callable[[Forms], Prospect] = lambda _: Prospect.USUAL
    is_heuristic: bool = False
    nonlinear: Mapping[str, Any] | None = None

    def suited_to(self, problem: BilevelProblem) -> "Method":
        """The declaration that holds for this problem.

        For a nonlinear one, the fields of `nonlinear` replace the method's own, or it declines.
        """
        if problem.nonlinearity is None:
            return self
        usual: dict[str, Any] = {
            "problem": lambda forms, _: forms.scaled,
            "prospect": lambda _: Prospect.USUAL,
        }
        if self.nonlinear is None:
            return replace(self, **usual, obstacle=lambda forms, _: forms.scaled.nonlinearity)
        return replace(self, **{**usual, **self.nonlinear})

    def own_options(self, given: Mapping[str, Any]) -> Any:
        """Pick out and validate the options that this method knows."""
        names = option_names(self.options)
        return parse_options(
            self.options, {key: given[key] for key in names if key in given}, self.name
        )

    def backend_among(self, forms: Forms, backends: list[Backend]) -> Backend | None:
        """Return the first backend that can do what the method needs here."""
        if backends[0].capabilities >= _CAPABILITIES.keys():
            return backends[0]
        return next((each for each in backends if self.needs(forms) <= each.capabilities), None)

    def refusal(
        self, forms: Forms, backends: list[Backend], given: Mapping[str, Any]
    ) -> str | None:
        """Say why the method declines the problem, if it does."""
        reason = quadratic_leader(forms) or self.obstacle(forms, self.own_options(given))
        if reason is None and self.backend_among(forms, backends) is None:
            lacking = " and ".join(_CAPABILITIES[need] for need in sorted(self.needs(forms)))
            return f"it needs {lacking}, which {backends[0].name} lacks; use backend 'scip'"
        return reason


def requiring(*requirements: Requirement) -> Callable[[Forms, Any], str | None]:
    """Make the `obstacle` of a method whose requirements do not depend on its options."""
    return lambda forms, _: first_obstacle(requirements, forms)


def needs_of(reformulation: Reformulation) -> set[Capability]:
    """List what a backend needs in order to solve the reformulation."""
    return {Capability.PRODUCTS} if reformulation.builder.products else set()


def heuristic(name: str, solve: Callable[[Run, Forms], None], *requirements: Requirement) -> Method:
    """Declare a method that finds points of a linear problem and has no options."""
    return Method(
        name,
        lambda run, forms, _: solve(run, forms),
        requiring(linearisable, *requirements),
        caveat=lambda _: "it is a heuristic",
        is_heuristic=True,
    )
