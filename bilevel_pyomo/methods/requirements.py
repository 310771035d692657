"""What methods require of a problem. Each function returns the obstacle, or None if it is met."""

from collections.abc import Callable, Iterable

import numpy as np

from ..presolve.structure import leader_interest
from .forms import Forms

Requirement = Callable[[Forms], str | None]


def first_obstacle(requirements: Iterable[Requirement], forms: Forms) -> str | None:
    """Return the obstacle of the first requirement that is not met."""
    return next(filter(None, (requirement(forms) for requirement in requirements)), None)


def quadratic_leader(forms: Forms) -> str | None:
    """Require a leader whose objective and constraints are at most quadratic."""
    return next((f"{name} is neither linear nor quadratic" for name in forms.scaled.omitted), None)


def optimistic(forms: Forms) -> str | None:
    """Require optimistic followers, or a leader without a stake in their ties."""
    problem = forms.scaled
    if not problem.is_pessimistic:
        return None
    is_uncoupled = problem.is_linear and len(problem.coupling_rows) == 0
    if is_uncoupled and leader_interest(problem) is not None:
        return None
    name = next(follower.name for follower in problem.followers if follower.is_pessimistic)
    return f"follower {name} is pessimistic"


def continuous_follower(forms: Forms) -> str | None:
    """Require followers without integer variables, or whose LPs have whole vertices."""
    problem = forms.scaled
    integer = np.flatnonzero(problem.is_follower_column & problem.high_point.integer)
    if len(integer) == 0 or forms.has_duals:
        return None
    return f"it needs a continuous follower, and {problem.column_names[integer[0]]} is integer"


def binary_leader(forms: Forms) -> str | None:
    """Require linear followers that depend on binary variables of the leader's only."""
    return forms.switches if isinstance(forms.switches, str) else None


def linearisable(forms: Forms) -> str | None:
    """Require a problem that is linear, or can be made so."""
    return forms.linearised if isinstance(forms.linearised, str) else None


def integer_linking(forms: Forms) -> str | None:
    """Require integer linking variables."""
    problem = forms.simplified
    linking = problem.linking_columns
    for column in linking[~problem.high_point.integer[linking]]:
        return f"the linking variable {problem.column_names[column]} is continuous; make it integer"
    return None


def bounded_linking(forms: Forms) -> str | None:
    """Require linking variables that the rows or the objective bound."""
    if forms.unbounded_linking_column is None:
        return None
    name = forms.simplified.column_names[forms.unbounded_linking_column]
    return f"the linking variable {name} is unbounded; give it finite bounds"


def interdiction_game(forms: Forms) -> str | None:
    """Require a zero-sum game in which the leader switches follower variables off."""
    is_empty = forms.simplified.has_crossed_bounds
    return forms.game if isinstance(forms.game, str) and not is_empty else None


DUALITY: tuple[Requirement, ...] = continuous_follower, optimistic
"""What it takes to replace the followers by their optimality conditions."""


def has_better_game(forms: Forms) -> bool:
    """Whether an integer follower is downward closed, which `interdiction` exploits best."""
    problem = forms.scaled
    if not problem.high_point.integer[problem.follower_columns].any():
        return False
    return not isinstance(forms.game, str) and forms.game.is_downward_closed


SEARCH: tuple[Requirement, ...] = linearisable, integer_linking, bounded_linking
"""What it takes to search over finitely many decisions."""
