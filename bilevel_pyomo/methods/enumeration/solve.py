"""Choose between a tree for each part of the followers and one search over all decisions."""

from contextlib import suppress

from ...core.errors import NotApplicableError
from ..declaration import Prospect
from ..forms import Forms
from ..requirements import DUALITY, binary_leader, first_obstacle, has_better_game
from ..run import Run
from .decisions import Decisions
from .search import WitnessSearch
from .trees import MOST_NODES, NoTrees, ResponseTrees, likely_nodes

# An LP costs about as much as its entries and so many more. This is some twenty seconds of them.
_OVERHEAD, _AFFORDABLE = 1_500, 9e7


def decisions_of(forms: Forms) -> Decisions:
    if isinstance(forms.switches, str):
        raise NotApplicableError(f"The decisions cannot be enumerated: {forms.switches}.")
    return Decisions.shallowest(forms.switches, forms.solver)


def has_small_trees(forms: Forms) -> bool:
    """Whether the parts together are likely to have fewer nodes than there are decisions."""
    decisions = forms.derived(decisions_of)
    return likely_nodes(decisions, forms.solver) < min(MOST_NODES, decisions.size(decisions.root))


def prospect(forms: Forms) -> Prospect:
    """Rate the method by the LPs that it would take. Witnesses save many where flips restrict."""
    if has_better_game(forms) or first_obstacle((*DUALITY, binary_leader), forms):
        return Prospect.LAST
    if forms.for_duality.has_crossed_bounds:
        return Prospect.LAST
    if forms.derived(has_small_trees):
        return Prospect.BEST
    decisions = forms.derived(decisions_of)
    entries = decisions.switches.problem.high_point.matrix.nnz + _OVERHEAD
    if decisions.size(decisions.root) * entries <= _AFFORDABLE:
        return Prospect.GOOD
    return Prospect.FAIR if decisions.only_restrict else Prospect.LAST


def solve_by_enumeration(run: Run, forms: Forms) -> None:
    """Solve the run's problem, which must be the one whose switches the forms have."""
    decisions = forms.derived(decisions_of)
    run.raise_bound(run.solver().solve_linear(run.problem.high_point).value)
    if forms.derived(has_small_trees):
        with suppress(NoTrees):
            ResponseTrees(run, decisions).solve()
            return
    WitnessSearch(run, decisions).solve()
