"""What happens at one leader decision, for any class of problem, with no reduction.

Each follower that depends on no other is solved alone, which gives its optimal *face*: the
responses that are as good. Its optimal duals are those that are complementary to any one optimum.
Followers that depend on each other keep their joint KKT conditions. The leader's objective is then
minimised over all of these, after the pessimistic followers have been fixed at their worst.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..backends.protocol import Capability
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, rows_touching, selection, stack
from ..core.errors import NotApplicableError
from ..core.program import NO_PRODUCTS, Program, row_tolerances, value_tolerance
from ..presolve.scaling import scale_program
from ..subproblems.exact import ExactSolver
from .multipliers import slacks_at
from .own_program import FollowerProgram
from .ties import Ties
from .verification import Verifier


class Responder:
    """Finds the followers' response, and the best point, at one decision of any problem.

    Points are in the user's units. None of them is verified here.
    """

    def __init__(self, verifier: Verifier) -> None:
        self._verifier, self._solver = verifier, verifier.solver
        self._problem = problem = verifier.scaled
        self._is_dual = np.isin(np.arange(problem.high_point.width), problem.duals[:, 0])
        self.is_leaders: Mask = ~problem.is_follower_column & ~problem.is_product & ~self._is_dual
        self._is_game = bool(problem.interaction or self._is_dual[problem.linking_columns].any())
        if problem.is_pessimistic and len(problem.duals):
            raise NotApplicableError(
                "A pessimistic follower's ties cannot be searched when the leader uses duals."
            )

    @cached_property
    def decision_columns(self) -> Indices:
        """The leader's columns that the followers see, or that stand in a product."""
        problem = self._problem
        columns = np.union1d(problem.linking_columns, problem.high_point.products[:, 1:])
        return columns[self.is_leaders[columns]]

    @cached_property
    def given_columns(self) -> Indices:
        """The leader's columns, but for the auxiliary ones that may depend on the response."""
        own = np.setdiff1d(np.flatnonzero(self.is_leaders), self._problem.auxiliary)
        return np.union1d(
            own, self._problem.linking_columns[self.is_leaders[self._problem.linking_columns]]
        )

    def outcome(self, point: Floats) -> Floats | None:
        """The response to all of the leader's values; None if some follower has no optimum.

        If every optimal response breaks a row of the leader's, it is one of them all the same.
        """
        columns = self.given_columns
        answered = self._answered(point)
        if answered is None:
            return None
        best = self._best(answered, columns, may_break_rows=True, is_exact=True)
        if best is None and self._is_game:
            return None
        return self._with_leader_values(answered if best is None else best, point, columns)

    def best_point(self, point: Floats, is_exact: bool = True) -> Floats | None:
        """The best point with the values of the `decision_columns`, if one is feasible.

        Unless `is_exact`, a nonlinear objective does not search the followers' ties.
        """
        answered = self._answered(point)
        if answered is None:
            return None
        best = self._best(answered, self.decision_columns, False, is_exact)
        return (
            None if best is None else self._with_leader_values(best, point, self.decision_columns)
        )

    def _best(
        self, answered: Floats, fixed: Indices, may_break_rows: bool, is_exact: bool
    ) -> Floats | None:
        """Break the ties, and then again with the integers of mixed-integer followers decided.

        Their face is only a row on their cost, in which a solver's tolerance on a large term can
        pay for a worse response.
        """

        def search(start: Floats, keeps_integers: bool) -> Floats | None:
            programs = self._ever_wider(start, fixed, may_break_rows, keeps_integers)
            found = (self._tie_break(program, start, is_exact) for program in programs)
            return next((each for each in found if each is not None), None)

        best = search(answered, False)
        mixed = [
            each for each in self._independent if each.is_mixed and not each.follower.is_pessimistic
        ]
        if best is None or not mixed:
            return best
        decided = answered.copy()
        for each in mixed:
            columns = each.follower.columns
            decided[columns] = each.tie_with_integers(answered, best[columns], self._solver)
        decided = self._problem.high_point.with_products(decided)
        return search(decided, True)

    def _answered(self, point: Floats) -> Floats | None:
        """The scaled point, with an optimum of each independent follower."""
        verifier, program = self._verifier, self._problem.high_point
        point = verifier.coordinates.from_user(verifier.rounded(point * self.is_leaders))
        point = program.with_products(np.where(self.is_leaders, point, 0.0))
        for each in self._independent:
            found = each.solve(point, self._solver).point
            if found is None:
                return None
            point[each.follower.columns] = found
        return program.with_products(point)

    @cached_property
    def _independent(self) -> list[FollowerProgram]:
        """The followers that are solved alone.

        In a game, only the integer followers are left out of the joint conditions.
        """
        problem, followers = self._problem, self._verifier.followers
        if not self._is_game:
            return followers
        integer = problem.high_point.integer
        alone = [each for each in followers if integer[each.follower.columns].any()]
        for each in alone:
            follower = each.follower
            moved = follower.other_columns[
                problem.moved_by(follower.other_columns, problem.followers.index(follower))
            ]
            seen = problem.factors[
                np.append(problem.high_point.matrix[follower.rows].indices, moved)
            ]
            for column in np.setdiff1d(seen[~self.is_leaders[seen]], follower.columns):
                raise NotApplicableError(
                    f"Follower {follower.name} has integer variables and depends on"
                    f" {problem.column_names[column]}, which another follower decides. Followers"
                    " that play a game must be continuous."
                )
        return alone

    def _ever_wider(
        self, answered: Floats, fixed: Indices, may_break_rows: bool, keeps_integers: bool
    ) -> Iterator[Program]:
        """The tie-break's program: as it stands, with room for roundoff, and without the leader."""
        problem, width = self._problem, self._problem.high_point.width
        start = self._conditions(answered).fixing(fixed, answered[fixed])
        is_limit = np.zeros(len(start.row_upper), dtype=bool)
        is_limit[: len(problem.row_names)] = ~problem.is_follower_row
        # No choice of response mends a row that the decision alone determines.
        is_open = ~np.logical_and(*np.isin(problem.factors.T, fixed))
        is_constant = is_limit.copy()
        is_constant[: len(problem.row_names)] &= ~rows_touching(problem.high_point.matrix, is_open)
        start, guarded = _widened(start, np.where(is_constant, np.inf, 0.0)), None
        if problem.is_pessimistic:
            worst = self._ties.worst_case(answered)
            guarded = self._ties.guarded(start, worst)
            answered = answered if worst.point is None else worst.point
            start = start.fixing(self._ties.columns, answered[self._ties.columns])
        limited = start
        if guarded is not None:
            limited = guarded.but(lower=start.lower, upper=start.upper)
        if guarded is not None or not problem.is_pessimistic:
            yield self._on_faces(limited, answered, 0.0, keeps_integers)
            room = row_tolerances(start.matrix[:, :width], answered, problem.high_point.integer)
            wider = _widened(limited, np.where(is_limit, 0.75 * room, 0.0))
            yield self._on_faces(wider, answered, tolerances.ROUNDOFF / 2, keeps_integers)
        if may_break_rows:
            free = _widened(start, np.where(is_limit, np.inf, 0.0))
            free.lower[:width][self._is_dual], free.upper[:width][self._is_dual] = -np.inf, np.inf
            yield self._on_faces(free, answered, tolerances.ROUNDOFF / 2, keeps_integers)

    def _conditions(self, answered: Floats) -> Program:
        """The leader's rows and the duals, with the rows of the followers that play a game."""
        problem, system = self._problem, None
        if self._is_game or len(problem.duals):
            system = self._verifier.multipliers.system
        program = problem.high_point if system is None else system.builder.program()
        is_dropped = np.zeros(len(program.row_upper), dtype=bool)
        for each in self._independent:
            is_dropped[each.follower.rows] = True
        if system is not None and self._is_game:
            pairs = np.column_stack([system.duals, system.slacks])[~system.sides.is_equality]
            program = program.but(pairs=pairs)
        elif system is not None:
            is_dropped[len(problem.row_names) : system.dual_rows[0]] = True
            program = program.fixing(system.duals[slacks_at(system, answered) > 0], 0.0)
        return _widened(program, np.where(is_dropped, np.inf, 0.0))

    def _on_faces(
        self, program: Program, answered: Floats, slack: float, keeps_integers: bool
    ) -> Program:
        """Restrict the program to the faces of the independent optimistic followers.

        Also multiply out the products that have a fixed factor, and scale what is left.
        """
        faces = [
            (
                each.follower.columns,
                each.face(answered, self._solver, slack, keeps_integers and each.is_mixed),
            )
            for each in self._independent
            if not each.follower.is_pessimistic
        ]
        factors = np.ones(len(program.row_upper))
        factors[: len(self._problem.row_names)] = self._problem.row_factors
        program, factors = program.keeping_rows(program.has_side), factors[program.has_side]
        program = program.but(lower=program.lower.copy(), upper=program.upper.copy())
        for own, face in faces:
            program.lower[own], program.upper[own] = face.lower, face.upper
        if len(program.products):
            is_used = program.is_used[program.products[:, 0]]
            unused = program.products[~is_used, 0]
            program = program.but(products=program.products[is_used]).fixing(unused, 0.0)
            program = program.with_fixed_factors_substituted()
        program = scale_program(program.with_fixed_columns_emptied(), factors)[0]
        if not faces:
            return program
        return program.with_rows(
            stack(*(face.matrix @ selection(own, program.width) for own, face in faces)),
            np.concatenate([face.row_lower for _, face in faces]),
            np.concatenate([face.row_upper for _, face in faces]),
        )

    def _tie_break(self, program: Program, answered: Floats, is_exact: bool) -> Floats | None:
        """Find the leader's best point in the tie-break's program.

        Any point of the program will do where the leader's objective has no bound.
        """
        if len(program.products) == 0:
            found = self._solver.solve(program)
            return self._solver.any_point(program) if found.value == -math.inf else found.point
        first = self._with_kept_factors(program, answered)
        if not is_exact:
            return first
        solver = self._solver
        if Capability.PRODUCTS not in solver.backend.capabilities:
            solver = ExactSolver(backends_for("scip")[0], solver.request)
        cutoff = math.inf
        if first is not None:
            cutoff = program.cost @ first - value_tolerance(program.cost, first)
        better = solver.solve(program, cutoff).point
        better = None if better is None else solver.polished(program, better)
        return first if better is None or program.cost @ better >= cutoff else better

    def _with_kept_factors(self, program: Program, answered: Floats) -> Floats | None:
        """The best point in which the factors keep the values of one response."""
        factors = np.unique(program.products[:, 1:])
        is_known = (
            not self._is_game and not self._is_dual[program.products[:, 1:]].all(axis=1).any()
        )
        if is_known:
            factors = factors[~self._is_dual[factors]]
        values = answered if is_known else self._solver.any_point(program.but(products=NO_PRODUCTS))
        if values is None:
            return None
        linear = program.fixing(factors, values[factors]).with_fixed_factors_multiplied()
        return self._solver.solve(linear).point

    def _with_leader_values(self, found: Floats, point: Floats, columns: Indices) -> Floats:
        """The user's point, in which the given values have not been through any arithmetic."""
        verifier = self._verifier
        result = verifier.coordinates.to_user(found)
        result[columns] = point[columns]
        return verifier.rounded(result)

    @cached_property
    def _ties(self) -> Ties:
        hostile = [each for each in self._verifier.followers if each.follower.is_pessimistic]
        return Ties(self._problem, self._solver, hostile)


def _widened(program: Program, amounts: Floats) -> Program:
    return program.but(row_lower=program.row_lower - amounts, row_upper=program.row_upper + amounts)
