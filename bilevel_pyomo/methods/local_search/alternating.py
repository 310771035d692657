"""Local search over the KKT conditions of continuous followers.

*Penalty alternating direction* (Kleinert and Schmidt, 2021). Add `rho * sum u_i s_i` to the
leader's cost, and minimise in turn with the multipliers u fixed and with the slacks s fixed. Both
are LPs. The penalty grows until the sum vanishes, and the point is then bilevel feasible.

*Patterns.* Deciding which member of each pair is zero leaves an LP, all of whose points are
bilevel feasible. Where both members are zero, the other choice keeps the point and may lead on.

Integer columns keep the values of the start. The leader's products are replaced by their tangents,
which are exact while one factor is fixed, or through strong duality where that makes them linear.
"""

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats, Mask
from ...core.program import Program
from ...reformulations.dual_model import DualModel
from .points import Points

_GROWTH, _MOST_PENALTIES, _MOST_TURNS = 1.5, 40, 6
_MOST_IDLE_FLIPS = 8


class Alternation:
    """Its points have the columns of the KKT program."""

    def __init__(self, points: Points) -> None:
        self._points = points
        model = DualModel(points.problem, points.solver(), is_scaled=True)
        self._system = system = model.system
        self._whole = system.builder.program()
        is_pair = ~system.sides.is_equality
        self._duals, self._slacks = system.duals[is_pair], system.slacks[is_pair]
        self._owners = system.sides.owners[is_pair]
        model.substitute()
        model.drop_unused_products()
        self._substituted = model.builder.program()
        self._solver, self._turn_solvers = points.solver(), (points.solver(), points.solver())
        self._random = np.random.default_rng(0)

    @staticmethod
    def applies(points: Points) -> bool:
        """Tell whether the followers are continuous and optimistic, and all rows are linear."""
        problem, program = points.problem, points.problem.high_point
        return not (
            problem.is_pessimistic
            or program.integer[problem.follower_columns].any()
            or program.integer[points.columns].all()
            or problem.is_product[program.matrix.indices].any()
        )

    def lift(self, point: Floats) -> Floats | None:
        """Add slacks and multipliers to a bilevel feasible point."""
        sides, is_pair = self._system.sides, ~self._system.sides.is_equality
        is_slack = (sides.matrix @ point - sides.values)[is_pair] > tolerances.FEASIBILITY
        lifted = np.append(point, np.zeros(self._whole.width - len(point)))
        columns = self._points.columns
        return self._pattern_optimum(lifted, is_slack, columns)

    def alternate(self, point: Floats, penalty: float, box: tuple[Floats, Floats]) -> Floats | None:
        """Run the penalty method with the decision in a box, and return its feasible point."""
        weights, columns = self._weights(point), self._points.columns
        boxed = self._whole.but(lower=self._whole.lower.copy(), upper=self._whole.upper.copy())
        boxed.lower[columns] = np.minimum(box[0], point[: len(box[0])])[columns]
        boxed.upper[columns] = np.maximum(box[1], point[: len(box[1])])[columns]
        for _ in range(_MOST_PENALTIES):
            for _ in range(_MOST_TURNS):
                before = point
                for turn in (0, 1):
                    point = self._turn(boxed, point, turn, penalty * weights)
                if np.allclose(before, point, tolerances.FEASIBILITY, tolerances.FEASIBILITY):
                    break
            if (
                np.minimum(point[self._duals], point[self._slacks]).max(initial=0.0)
                <= tolerances.SOLVER
            ):
                return point
            penalty *= _GROWTH
        found = self._points.evaluate(point)
        return None if found is None else self.lift(found)

    def flip(self, point: Floats, patience: int = _MOST_IDLE_FLIPS) -> Floats:
        """Go from pattern to pattern until so many in a row gain nothing."""
        idle = 0
        while idle < patience:
            slacks, duals = point[self._slacks], point[self._duals]
            is_open = np.maximum(slacks, duals) <= tolerances.SOLVER
            share = (0.0, 1.0)[idle] if idle < 2 else 0.5
            is_slack = np.where(is_open, self._random.random(len(slacks)) < share, slacks > duals)
            found = self._pattern_optimum(point, is_slack)
            is_better = found is not None and self._points.improves(
                self.value(found), self.value(point)
            )
            idle = 0 if is_better else idle + 1
            if found is not None and self.value(found) <= self.value(point) + tolerances.SOLVER:
                point = found
        self._points.keep(point)
        return point

    def value(self, point: Floats) -> float:
        return float(self._whole.cost @ self._whole.with_products(point))

    def _pattern_optimum(
        self, point: Floats, is_slack: Mask, fixed: np.ndarray | None = None
    ) -> Floats | None:
        program = self._linear(self._substituted, point)
        program = program.fixing(np.where(is_slack, self._duals, self._slacks), 0.0)
        if fixed is not None:
            program = program.fixing(fixed, point[fixed])
        return self._solver.solve_linear(program).point

    def _turn(self, whole: Program, point: Floats, turn: int, penalties: Floats) -> Floats:
        """Fix one member of each pair, and charge the other for it."""
        fixed, charged = (self._slacks, self._duals) if turn == 0 else (self._duals, self._slacks)
        program = self._linear(whole, point).fixing(fixed, point[fixed])
        cost = program.cost + np.bincount(charged, penalties * point[fixed], program.width)
        found = self._turn_solvers[turn].solve_linear(program.but(cost=cost)).point
        return point if found is None else found

    def _linear(self, program: Program, point: Floats) -> Program:
        """Fix the integer columns, and replace the cost by its tangent at the point."""
        linear = program.fixing(program.integer, np.rint(point[program.integer]))
        linear = linear.fixing(program.products[:, 0], 0.0).continuous()
        return linear.but(cost=_tangent(program, point))

    def _weights(self, point: Floats) -> Floats:
        """For each pair, what a unit of its follower's cost is worth to the leader."""
        problem, count = self._points.problem, len(self._points.problem.followers)
        own, width = problem.follower_columns, problem.high_point.width
        gradient = problem.follower_cost + self._system.curvature @ point[:width]
        ours, theirs = (
            np.bincount(problem.column_owner[own], abs(each[own]), count)
            for each in (_tangent(self._whole, point), gradient)
        )
        weights = ours / np.maximum(theirs, tolerances.FEASIBILITY)
        usual = weights.mean() if weights.any() else 1.0
        return np.where(weights > 0, weights, usual)[self._owners]


def _tangent(program: Program, point: Floats) -> Floats:
    result, first, second = program.products.T
    cost = program.cost.copy()
    np.add.at(cost, first, program.cost[result] * point[second])
    np.add.at(cost, second, program.cost[result] * point[first])
    cost[result] = 0.0
    return cost
