"""The best point of a local search, and the evaluation of its decisions."""

import math
from collections.abc import Callable

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, rows_touching, selection
from ...core.builder import Builder
from ...follower.response import Responder
from ...follower.verification import Verifier
from ...subproblems.exact import ExactSolver


class Points:
    """Points are those of the verifier's scaled problem. `offer` hears of each better one.

    It gets the point in the user's units, and says whether it passed verification.
    """

    def __init__(self, verifier: Verifier, offer: Callable[[Floats], bool]) -> None:
        self.verifier, self.problem, self._offer = verifier, verifier.scaled, offer
        self.responder = Responder(verifier)
        self.columns = self.responder.decision_columns
        self.best: Floats | None = None
        self.value = math.inf
        self.evaluations = 0
        self._known: dict[bytes, Floats | None] = {}
        program = self.problem.high_point
        is_own = ~rows_touching(program.matrix, ~self.responder.is_leaders)
        self.leader_rows = program.keeping_rows(is_own).but(products=program.products[:0])
        """The rows that hold the leader's own columns only."""

    def solver(self) -> ExactSolver:
        """Make a solver whose warm start no other program disturbs."""
        return ExactSolver(self.verifier.solver.backend, self.verifier.solver.request)

    def improves(self, value: float, than: float | None = None) -> bool:
        """Tell whether a value clearly beats another, by default the best."""
        than = self.value if than is None else than
        return value + tolerances.FEASIBILITY * max(1.0, abs(value)) < than

    def evaluate(self, decision: Floats) -> Floats | None:
        """Return the best point with this decision, if any, and keep it if it is better."""
        program, coordinates = self.problem.high_point, self.verifier.coordinates
        decision = program.rounded(decision[: program.width])
        key = decision[self.columns].tobytes()
        if key not in self._known:
            self.evaluations += 1
            found = self.responder.best_point(coordinates.to_user(decision), is_exact=False)
            self._known[key] = point = None if found is None else coordinates.from_user(found)
            if point is not None:
                self.keep(point)
        return self._known[key]

    def keep(self, point: Floats) -> None:
        """Keep a point that should be bilevel feasible, if it is better and is verified."""
        program = self.problem.high_point
        point = program.rounded(point[: program.width])
        value = float(program.cost @ point)
        if self.improves(value) and self._offer(self.verifier.coordinates.to_user(point)):
            self.best, self.value = point, value

    def nearest_decision(self, target: Floats) -> Floats | None:
        """Move a decision as little as the leader's own rows ask, in the 1-norm."""
        program, columns = self.leader_rows, self.columns
        target = program.rounded(target)
        if len(program.broken_rows(target)) == 0:
            return target
        builder, keys = Builder(program.but(cost=np.zeros(program.width))), [""] * len(columns)
        moves = builder.add_columns("move", keys, cost=1.0)
        for sign in (1.0, -1.0):
            terms = selection(columns, builder.width, sign), selection(moves, builder.width)
            builder.add_rows("move", keys, *terms, lower=sign * target[columns])
        found = self.solver().solve(builder.program()).point
        return None if found is None else found[: program.width]
