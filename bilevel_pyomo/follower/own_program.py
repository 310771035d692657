"""One follower's own program at a decision: its optimum, its optimal face, and a point's regret.

Only the follower's own rows and bounds enter. Its rows are scaled again once the decision is taken
out of them, so that a big M or a large budget does not widen the tolerance of what is left.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.protocol import Optimum
from ..core import tolerances
from ..core.arrays import Floats, Mask, Matrix, only_columns, reduce_rows, selection, stack
from ..core.follower_view import FollowerView
from ..core.problem import BilevelProblem, Follower
from ..core.program import Program
from ..presolve.scaling import RowScaling
from ..subproblems.exact import ExactSolver


@dataclass(frozen=True)
class Regret:
    """How far a response's cost lies above the follower's optimum.

    `amount` is the cost above the optimum: -inf if there is no response, inf if unbounded.
    `is_optimal` says whether the tolerances explain the difference. `response` is an optimum.
    """

    amount: float
    is_optimal: bool = False
    response: Floats | None = None


class FollowerProgram:
    """One follower's own program at a decision: its optimum, its face, and a point's regret.

    The problem must be scaled. A *point* has a value for each of its columns.
    """

    def __init__(self, problem: BilevelProblem, follower: Follower) -> None:
        self.follower, self.view = follower, FollowerView(problem, follower)
        self._problem = problem
        factors = problem.row_factors
        self._row_factors = None if factors is None else factors[follower.rows]
        self._scaling: tuple[Matrix, RowScaling] | None = None

    @cached_property
    def hessian(self) -> Matrix:
        return self.view.own_hessian()

    @cached_property
    def is_curved(self) -> bool:
        return len(self._problem.high_point.products) > 0 and self.hessian.nnz > 0

    @cached_property
    def is_mixed(self) -> bool:
        """Whether the follower has both integer and continuous columns."""
        integer = self._problem.high_point.integer[self.follower.columns]
        return bool(integer.any() and not integer.all())

    def solve(self, point: Floats, solver: ExactSolver) -> Optimum:
        """An optimal response. If there is none, roundoff in the decision is forgiven."""
        program = self._at(point)
        found = self._optimum(program, solver)
        if found.value == math.inf and (slack := self._play(point, 0.0)).any():
            sides = {"row_lower": program.row_lower - slack, "row_upper": program.row_upper + slack}
            found = self._optimum(program.but(**sides), solver)
        return found

    def face(
        self, point: Floats, solver: ExactSolver, slack: float = 0.0, keeps_integers: bool = False
    ) -> Program:
        """The responses that are as good as the point's own, which must be optimal.

        `slack` is the share of its terms by which their cost may be higher.
        """
        own = point[self.follower.columns]
        face = self._rescaled(_including(self._at(point), own, math.inf))
        cost = face.cost
        if keeps_integers:
            face = face.fixing(face.integer, own[face.integer]).continuous()
        if self.is_curved:
            # All optima of a convex quadratic share their gradient.
            bend = self.hessian @ own
            cost = face.cost + bend
            cost[abs(cost) <= tolerances.ROUNDOFF * (abs(face.cost) + abs(bend))] = 0.0
        if not face.integer.any() and (keeps_integers or not slack):
            face = _complementary(face, cost, own, solver)
        if self.is_curved:
            face = face.with_rows(self.hessian, bend, bend)
        return face.with_rows(cost, -math.inf, cost @ own + slack * (abs(cost) @ abs(own)))

    def tie_with_integers(self, point: Floats, response: Floats, solver: ExactSolver) -> Floats:
        """The best response with these integers if it ties the point's, or else the point's."""
        own = point[self.follower.columns]
        program = self._rescaled(_including(self._at(point), own, math.inf))
        integers = np.rint(response[program.integer])
        if (integers == own[program.integer]).all():
            return own
        found = solver.solve(program.fixing(program.integer, integers)).point
        if found is None:
            return own
        step = found - own
        errors = _cost_errors(program.integer, program.cost, self._set_cost_sizes(point))
        return found if program.cost @ step <= tolerances.FEASIBILITY + errors @ abs(step) else own

    def regret(self, point: Floats, solver: ExactSolver, precision: Floats) -> Regret:
        """Compare the point's response with a fresh optimum. `precision` is each value's error."""
        columns = self.follower.columns
        own, integer = point[columns], self._problem.high_point.integer[columns]
        play = self._play(point, tolerances.FEASIBILITY + precision)
        program = _including(self._at(point), own, play)
        found = self._optimum(program, solver, own)
        if found.point is None:
            return Regret(-found.value)
        regret = self._compare(point, own, found.point, program.cost, precision)
        if regret.is_optimal and self.is_mixed and (own != found.point)[integer].any():
            # A row's tolerance, times a large cost, must not pay for a worse choice of integers.
            best = self._optimum(program.fixing(integer, own[integer]), solver).point
            if best is not None:
                exact = self._compare(point, best, found.point, program.cost, precision)
                return regret if exact.is_optimal or exact.amount < 0 else exact
        return regret

    def _compare(
        self, point: Floats, own: Floats, optimum: Floats, gradient: Floats, precision: Floats
    ) -> Regret:
        """The regret of the response `own`, and whether the tolerances explain it."""
        columns = self.follower.columns
        integer = self._problem.high_point.integer[columns]
        step, curvature = own - optimum, 0.0
        reach = ~integer * (precision[columns] + tolerances.ROUNDOFF * abs(own))
        is_near, sizes = True, self._set_cost_sizes(point)
        if self.is_curved:
            # A loss of 1e-6 would allow a step of 1e-3, so the step itself is tested.
            bend, weights = self.hessian @ step, abs(self.hessian)
            sizes = sizes + abs(gradient) + weights @ abs(optimum)
            gradient, curvature = gradient + self.hessian @ optimum, float(step @ bend) / 2
            allowed = weights @ (reach + tolerances.FEASIBILITY) + tolerances.ROUNDOFF * sizes
            is_near = bool((abs(bend) <= allowed).all())
        amount = float(gradient @ step)
        # A response that keeps to its rows only within their tolerance may gain a little more.
        reach += ~integer * (tolerances.FEASIBILITY if amount > 0 else tolerances.OUTSIDE)
        explained = abs(gradient) @ np.minimum(abs(step), reach)
        explained += _cost_errors(integer, gradient, sizes) @ abs(step)
        is_optimal = is_near and abs(amount) <= tolerances.FEASIBILITY + explained
        return Regret(amount + curvature, is_optimal, optimum)

    def _optimum(
        self, program: Program, solver: ExactSolver, guess: Floats | None = None
    ) -> Optimum:
        program = self._rescaled(program)
        if self.is_curved:
            return solver.solve_quadratic(program, self.hessian, guess)
        return solver.solve(program)

    def _at(self, point: Floats) -> Program:
        """The rows, and the linear part of the objective."""
        if len(self._problem.high_point.products) == 0:
            return self.view.at(point)
        program = self.view.at(self._resting(point))
        # A cost that the leader has set to zero is zero only up to the solver's error.
        is_zero = abs(program.cost) <= tolerances.ROUNDOFF * self._set_cost_sizes(point)
        return program.but(cost=np.where(is_zero, 0.0, program.cost))

    def _resting(self, point: Floats) -> Floats:
        point = point.copy()
        point[self.follower.columns] = 0.0
        return self._problem.high_point.with_products(point)

    def _set_cost_sizes(self, point: Floats) -> Floats:
        """The size of what continuous variables of others add to each of the follower's costs."""
        follower, program = self.follower, self._problem.high_point
        if len(program.products) == 0:
            return np.zeros(len(follower.columns))
        return self.view.cost_sizes(self._resting(point) * ~program.integer)

    def _play(self, point: Floats, errors: Floats | float) -> Floats:
        """How far each row moves if the continuous values of others are off by these errors."""
        return self._inexact_terms @ (errors + tolerances.PRINTED * abs(point))

    @cached_property
    def _inexact_terms(self) -> Matrix:
        problem = self._problem
        is_inexact = ~problem.high_point.integer
        is_inexact[self.follower.columns] = False
        rows = problem.high_point.matrix[self.follower.rows]
        return abs(only_columns(rows, np.logical_or(*is_inexact[problem.factors].T)))

    def _rescaled(self, program: Program) -> Program:
        """The program with its rows scaled.

        The scaled matrix is kept, so that a solver can keep its model.
        """
        if self._scaling is None or self._scaling[0] is not program.matrix:
            self._scaling = program.matrix, RowScaling.of(program, self._row_factors)
        return self._scaling[1].applied_to(program)


def _cost_errors(integer: Mask, cost: Floats, sizes: Floats) -> Floats:
    """How far each cost may be off, where inexact terms of these sizes have gone into it."""
    shares = np.where(integer, tolerances.RATIONAL, tolerances.ROUNDOFF)
    return shares * abs(cost) + tolerances.ROUNDOFF * sizes


def _including(program: Program, point: Floats, most: Floats | float) -> Program:
    """Move each row's sides, by at most so much, to where the point meets them."""
    activity = program.matrix @ point
    excess = activity - np.clip(
        activity, program.row_lower, np.maximum(program.row_lower, program.row_upper)
    )
    shift = np.where(abs(excess) <= most, excess, 0.0)
    if not shift.any():
        return program
    return program.but(row_lower=program.row_lower + shift, row_upper=program.row_upper + shift)


def _complementary(program: Program, cost: Floats, optimum: Floats, solver: ExactSolver) -> Program:
    """Hold each row and bound whose multiplier is not zero at the optimum's value.

    A row on the cost alone would let a small amount move at a small loss.
    """
    normals = stack(program.matrix, selection(np.arange(program.width), program.width))
    lower, upper = (
        np.append(program.row_lower, program.lower),
        np.append(program.row_upper, program.upper),
    )
    activity = normals @ optimum
    slack = tolerances.SOLVER + tolerances.ROUNDOFF * (abs(normals) @ abs(optimum))
    at_lower, at_upper = activity <= lower + slack, activity >= upper - slack
    signs = np.where(at_upper, -np.inf, 0.0), np.where(at_lower, np.inf, 0.0)
    zeros, by_column = np.zeros(len(activity)), normals.T.tocsr()
    duals = solver.solve_linear(Program(zeros, *signs, zeros > 0, by_column, cost, cost)).point
    if duals is None:
        return program
    errors = tolerances.SOLVER + tolerances.ROUNDOFF * (abs(by_column) @ abs(duals))
    weights = reduce_rows(np.maximum, normals, abs(normals.data) / errors[normals.indices], 0.0)
    is_held = abs(duals) * weights > 1
    lower, upper = (
        np.where(is_held & ~at_lower, upper, lower),
        np.where(is_held & ~at_upper, lower, upper),
    )
    (row_lower, lower), (row_upper, upper) = (
        np.split(ends, [len(program.row_upper)]) for ends in (lower, upper)
    )
    return program.but(row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
