"""Finish with a leader decision, as cheaply as possible, so that the tree may discard it."""

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.program import Program
from ...follower.oracle import Response
from ...presolve.linking import LinkingForms
from ..run import Run
from .responses import ResponsePool


class Fathomer:
    """Fathoms decisions as cheaply as it can.

    Every response that it learns goes into `responses`.
    """

    def __init__(self, run: Run, relaxation: Program) -> None:
        self._run, self._relaxation = run, relaxation
        forms = LinkingForms(run.problem)
        self.responses = ResponsePool(run.problem, forms)
        self._only_hinders = np.ones(relaxation.width, dtype=bool)
        self._only_hinders[forms.matrix.indices[forms.matrix.data < 0]] = False
        self._refuted: set[bytes] = set()

    def respond(self, point: Floats) -> Response | None:
        response = self._run.oracle.respond(point)
        if response is not None:
            self.responses.add(response.point)
            self._run.offer_if_feasible(response.point)
        return response

    def fathom(self, point: Floats) -> None:
        """Finish with the point's decision.

        Any response that is cheap enough refutes a decision. Failing that, solve it exactly.
        """
        run, oracle = self._run, self._run.oracle
        if oracle.decision(point) in self._refuted:
            return
        target = run.restricted.target(point, run.value)
        is_refuted = target == np.inf or self.responses.cheapest_at(point) < target
        if not is_refuted and run.point is not None and target > -np.inf:
            better = oracle.better_than(point, target, run.restricted.response_is_best)
            if is_refuted := better is not None:
                self.responses.add(better)
        if is_refuted:
            run.statistics["refuted_decisions"] += 1
            self._refuted.add(oracle.decision(point))
        else:
            self.respond(point)
            run.evaluate(point)

    def fathom_around(self, point: Floats, lower: Floats, upper: Floats) -> Indices:
        """Fathom the decision at the box's lower corner. Return the columns left to differ from it.

        Raising a column that only hinders the follower, and cannot break its response, leaves the
        follower's optimum as it is. One restricted problem covers all values of such columns.
        """
        run, linking = self._run, self._run.problem.linking_columns
        columns = linking[(lower < upper)[linking]]
        idle = columns[self._only_hinders[columns]]
        is_worthwhile = len(idle) and not (
            run.restricted.response_is_best or run.problem.is_pessimistic
        )
        # What can break a pooled response can mostly break the optimal one, which saves a solve.
        if is_worthwhile and (known := self.responses.cheapest_disjunction(point, lower, upper)):
            is_worthwhile = not known.normals[:, idle].any(axis=0).all()
        response = self.respond(point) if is_worthwhile else None
        if response is not None:
            escapes = self.responses.disjunction(response.point, lower, upper).normals
            idle = idle[~escapes[:, idle].any(axis=0)]
        if response is None or len(idle) == 0:
            self.fathom(point)
            return columns
        region = self._relaxation.fixing(linking, point[linking])
        region.upper[idle] = upper[idle]
        run.take(
            run.restricted.best_point_within(region.lower, region.upper, response.value, run.value)
        )
        return np.setdiff1d(columns, idle)
