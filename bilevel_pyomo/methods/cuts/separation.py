"""Choose which cuts to try at a node, and add them."""

import math
from functools import cached_property

from ...backends.scip.inequality import Inequality
from ...backends.scip.tree import Tree
from ...core.arrays import Floats
from ...core.program import Program
from ...follower.oracle import Response
from ..relaxation import highest_value
from ..run import Run
from . import decisions
from .directions import DirectionPool
from .disjunctions import Disjunctions
from .fathoming import Fathomer
from .options import CutOptions
from .sep2 import Sep2Responses

_ROOT_ROUNDS, _NODE_ROUNDS = 5, 1
_LEAST_MERIT = 0.1
_RETRY_EVERY = 24


class _Merit:
    """The share of its node's gap that a family has lately closed per try.

    A round of cuts costs about as much as a node, so a family that closes little is rested.
    """

    def __init__(self) -> None:
        self._average, self._rested = 2 * _LEAST_MERIT, 0

    def is_due(self) -> bool:
        self._rested += 1
        return self._average >= _LEAST_MERIT or self._rested >= _RETRY_EVERY

    def record(self, share: float) -> None:
        self._average += (share - self._average) / 12
        self._rested = 0


class Separator:
    """Chooses which cuts to try at a node, and adds them."""

    def __init__(
        self, run: Run, relaxation: Program, options: CutOptions, fathomer: Fathomer, tree: Tree
    ) -> None:
        self._run, self._relaxation, self._options = run, relaxation, options
        self._fathomer, self._responses, self._tree = fathomer, fathomer.responses, tree
        self._linking = run.problem.linking_columns
        self._is_binary = decisions.are_binary(self._linking, relaxation)
        self._merits = {"solution_cuts": _Merit(), "direction_cuts": _Merit()}
        self._awaiting: str | None = None
        self._value = -math.inf

    def note_progress(self, value: float) -> None:
        """Credit the last visit's cuts. If the search has moved on, they closed their node."""
        if self._awaiting is not None:
            gap = min(self._run.value - self._value, max(1.0, abs(self._value)))
            share = min(1.0, (value - self._value) / gap) if self._tree.visits and gap > 0 else 1.0
            self._merits[self._awaiting].record(share)
        self._value, self._awaiting = value, None

    def at_fraction(self, point: Floats) -> None:
        if self._tree.visits < (_NODE_ROUNDS if self._tree.depth else _ROOT_ROUNDS):
            self._from_pools(point)

    def at_integral(self, point: Floats, rounded: Floats, response: Response) -> None:
        """Cut off a whole point whose follower values are worse than the response."""
        options, tree, box = self._options, self._tree, self._tree.box()
        if options.direction_cuts and self._directions.violated(point, *box) is None:
            self._directions.learn(rounded, response.point)
        self._from_pools(point)
        if options.roomy_solution_cuts:
            lasting = self._sep2.find(rounded, response.value, *box)
            if lasting is not None:
                self._responses.add(lasting)
                self._enforce(
                    "roomy_solution_cuts", self._responses.disjunction(lasting, *box), point
                )
        if options.increasing_objective_cuts and self._is_binary:
            valid = decisions.increasing_objective(
                self._run.problem,
                response.point,
                self._relaxation,
                self._responses,
                self._highest_value,
            )
            self._add("increasing_objective_cuts", valid, local=False)
        if options.hypercube_cuts:
            self._fathomer.fathom(rounded)
            hypercube = decisions.hypercube(self._linking, rounded, *box)
            self._enforce("hypercube_cuts", hypercube, point)
        if options.integer_cuts and self._relaxation.integer.all():
            cone = tree.cone(point)
            cut = cone.vertex_cut() if cone else None
            self._add("integer_cuts", Inequality(*cut) if cut else None)

    def _from_pools(self, point: Floats) -> None:
        """A response that leaves one term is best of all. After that, directions cut deeper."""
        options, box = self._options, self._tree.box()
        responses = self._responses.violated(point, *box) if options.solution_cuts else None
        if responses and self._enforce_linear("solution_cuts", responses):
            return
        if options.direction_cuts and self._merits["direction_cuts"].is_due():
            self._try("direction_cuts", self._directions.violated(point, *box), point)
        if responses and not self._tree.has_acted() and self._merits["solution_cuts"].is_due():
            self._try("solution_cuts", responses, point)

    def _try(self, family: str, found: Disjunctions | None, point: Floats) -> None:
        if found:
            self._enforce(family, found, point)
        if self._tree.has_acted():
            self._awaiting = family
        else:
            self._merits[family].record(0.0)

    def _enforce(self, family: str, found: Disjunctions, point: Floats) -> None:
        if not self._enforce_linear(family, found):
            self._intersect(family, found, point)

    def _enforce_linear(self, family: str, found: Disjunctions) -> bool:
        """Enforce a disjunction of at most one term, and say whether there was one.

        One without terms closes the node, and one with a single term is a row.
        """
        if found.fewest_terms > 1:
            return False
        self._run.statistics[family] += 1
        if terms := found.shortest():
            self._tree.require(terms[0])
        else:
            self._tree.close()
        return True

    def _intersect(self, family: str, found: Disjunctions, point: Floats) -> None:
        cone = self._tree.cone(point)
        cut = cone.deepest_cut(found.normals, found.sides - found.normals @ point) if cone else None
        self._add(family, Inequality(*cut) if cut else None)

    def _add(self, family: str, cut: Inequality | None, local: bool = True) -> None:
        if cut is not None:
            self._run.statistics[family] += 1
            self._tree.cut(cut, local)

    @cached_property
    def _directions(self) -> DirectionPool:
        return DirectionPool(self._run.problem)

    @cached_property
    def _sep2(self) -> Sep2Responses:
        return Sep2Responses(self._run.problem, self._run.solver(quick=True))

    @cached_property
    def _highest_value(self) -> float:
        return highest_value(self._run, self._relaxation)
