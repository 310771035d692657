"""The best point of a local search, and the evaluation of its decisions."""

import math
from contextlib import suppress

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, rows_touching, selection
from ...core.builder import Builder
from ...core.errors import SolverError
from ...follower.judges import responder_for
from ...subproblems.exact import ExactSolver
from ..run import Run


class Points:
    """Points are those of the verifier's scaled problem. The run hears of each better one."""

    def __init__(self, run: Run) -> None:
        self._run, self.random, verifier = (
            run,
            np.random.default_rng(run.request.seed),
            run.verifier,
        )
        self.verifier, self.problem = verifier, verifier.scaled
        self.responder = responder_for(verifier)
        self.columns = self.responder.decision_columns
        self.best: Floats | None = None
        self.value = math.inf
        self.evaluations = 0
        self._known: dict[bytes, Floats | None] = {}
        program = self.problem.high_point
        self.continuous_columns = self.columns[~program.integer[self.columns]]
        is_own = ~rows_touching(program.matrix, ~self.responder.is_leaders)
        self.leader_rows = program.keeping_rows(is_own).but(products=program.products[:0])
        """The rows that hold the leader's own columns only."""
        self.take_incumbent()

    def take_incumbent(self) -> None:
        """Go on from the run's point."""
        if (point := self._run.point) is not None:
            self.best = self.verifier.coordinates.from_user(self._run.coordinates.to_user(point))
            self.value = float(self.problem.high_point.cost @ self.best)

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
            self._run.statistics["evaluated_decisions"] += 1
            found = self.responder.best_point(coordinates.to_user(decision), is_exact=False)
            self._known[key] = point = None if found is None else coordinates.from_user(found)
            if point is not None:
                self.keep(point)
        return self._known[key]

    def evaluate_near(self, target: Floats) -> Floats | None:
        """Evaluate the nearest decision that the leader's own rows allow."""
        with suppress(SolverError):
            if (decision := self.nearest_decision(target)) is not None:
                return self.evaluate(decision)
        return None

    def box(self, reach: float) -> Floats:
        """The bounds, with a guess for each that is missing.

        A price gets `reach` times what makes its term as large as the followers' largest cost.
        """
        problem, program = self.problem, self.problem.high_point
        weights = np.zeros(program.width)
        for each in problem.followers:
            is_product = problem.is_product[each.other_columns]
            factors = problem.factors[each.other_columns[is_product]]
            np.maximum.at(weights, factors, abs(each.other_cost[is_product])[:, None])
        largest = abs(problem.follower_cost).max() or 1.0
        ends = abs(np.concatenate([program.row_lower, program.row_upper]))
        sizes = np.full(program.width, ends[np.isfinite(ends)].max(initial=1.0))
        np.divide(largest, weights, out=sizes, where=weights > 0)
        near, box = program.rounded(np.zeros(program.width)), [program.lower, program.upper]
        return np.where(np.isinf(box), near + reach * np.array([-sizes, sizes]), box)

    def keep(self, point: Floats) -> None:
        """Keep a point that should be bilevel feasible, if it is better and is verified."""
        program = self.problem.high_point
        point = program.rounded(point[: program.width])
        value = float(program.cost @ point)
        run, users = self._run, self.verifier.coordinates.to_user(point)
        if self.improves(value) and run.try_point(run.coordinates.from_user(users)):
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
