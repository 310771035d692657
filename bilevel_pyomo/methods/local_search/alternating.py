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
from ...core.arrays import Floats, Indices, Mask, components, only_columns, rows_touching
from ...core.builder import Builder
from ...core.program import Program
from ...reformulations.dual_model import DualModel
from ...reformulations.duality import DualSystem
from ...subproblems.exact import ExactSolver
from .points import Points

_GROWTH, _MOST_PENALTIES, _MOST_TURNS = 1.5, 40, 6
_MOST_IDLE_FLIPS = 8


class Alternation:
    """Its points have the problem's columns, and then the multipliers."""

    def __init__(self, points: Points) -> None:
        self._points, problem = points, points.problem
        self._system = system = DualSystem(problem, Builder(problem.high_point))
        self._whole = whole = system.builder.program()
        self._pairs = pairs = np.flatnonzero(~system.sides.is_equality)
        self._duals, self._normals = system.duals[pairs], system.sides.matrix[pairs]
        model = DualModel(problem, points.solver(), True, system)
        model.substitute()
        model.drop_unused_products()
        self._substituted, self._solver = model.builder.program(), points.solver()
        primal = np.unique(self._normals.indices)
        self._dual_turn = _Turn(whole, primal, self._duals, points.solver())
        self._primal_turn = _Turn(whole, self._duals, primal, points.solver())

    @staticmethod
    def applies(points: Points) -> bool:
        """Tell whether the followers are continuous and optimistic, and all rows are linear."""
        problem, program = points.problem, points.problem.high_point
        return not (
            problem.is_pessimistic
            or problem.nonlinearity
            or program.integer[problem.follower_columns].any()
            or program.integer[points.columns].all()
            or problem.is_product[program.matrix.indices].any()
        )

    def lift(self, point: Floats) -> Floats | None:
        """Add multipliers to a bilevel feasible point."""
        lifted = np.append(point, np.zeros(self._whole.width - len(point)))
        is_slack = self._slacks(lifted) > tolerances.FEASIBILITY
        return self._pattern_optimum(lifted, is_slack, self._points.columns)

    def alternate(self, point: Floats, penalty: float, reach: float) -> Floats | None:
        """Run the penalty method, and return its feasible point. `reach` is as for `Points.box`."""
        weights, box, width = self._weights(point), self._box(point, reach), self._whole.width
        for _ in range(_MOST_PENALTIES):
            for _ in range(_MOST_TURNS):
                before = point
                charges = np.bincount(self._duals, penalty * weights * self._slacks(point), width)
                point = self._dual_turn.best(point, _tangent(self._whole, point) + charges, box)
                charges = (penalty * weights * point[self._duals]) @ self._normals
                charges = np.append(charges, np.zeros(width - len(charges)))
                point = self._primal_turn.best(point, _tangent(self._whole, point) + charges, box)
                if np.allclose(before, point, tolerances.FEASIBILITY, tolerances.FEASIBILITY):
                    break
            if (np.minimum(point[self._duals], self._slacks(point)) <= tolerances.SOLVER).all():
                return point
            penalty *= _GROWTH
        found = self._points.evaluate(point)
        return None if found is None else self.lift(found)

    def flip(self, point: Floats, patience: int = _MOST_IDLE_FLIPS) -> Floats:
        """Go from pattern to pattern until so many in a row gain nothing."""
        idle, points = 0, self._points
        while idle < patience:
            slacks, duals = self._slacks(point), point[self._duals]
            is_open = np.maximum(slacks, duals) <= tolerances.SOLVER
            share = (0.0, 1.0)[idle] if idle < 2 else 0.5
            is_slack = np.where(is_open, points.random.random(len(slacks)) < share, slacks > duals)
            found = self._pattern_optimum(point, is_slack)
            is_better = found is not None and points.improves(self.value(found), self.value(point))
            idle = 0 if is_better else idle + 1
            if found is not None and self.value(found) <= self.value(point) + tolerances.SOLVER:
                point = found
        points.keep(point)
        return point

    def value(self, point: Floats) -> float:
        return float(self._whole.cost @ self._whole.with_products(point))

    def _slacks(self, point: Floats) -> Floats:
        activity = self._normals @ point[: self._normals.shape[1]]
        return np.maximum(activity - self._system.sides.values[self._pairs], 0.0)

    def _box(self, point: Floats, reach: float) -> Floats:
        """Bounds that keep each turn bounded while the penalty is still too small to."""
        box = np.array([self._whole.lower, self._whole.upper])
        columns, duals = self._points.columns, self._system.duals
        box[:, columns] = self._points.box(reach)[:, columns]
        size = 2 * max(reach * abs(self._gradient(point)).max(), abs(point[duals]).max(initial=0))
        box[:, duals] = np.clip(box[:, duals], -size, size)
        return np.array([np.minimum(box[0], point), np.maximum(box[1], point)])

    def _pattern_optimum(
        self, point: Floats, is_slack: Mask, fixed: Indices | None = None
    ) -> Floats | None:
        program, sides = self._substituted, self._system.sides
        linear = program.fixing(program.integer, np.rint(point[program.integer]))
        linear = linear.fixing(np.append(program.products[:, 0], self._duals[is_slack]), 0.0)
        tight = self._pairs[~is_slack]
        rows, bounds = (
            _held(ends, sides.sources[chosen], sides.signs[chosen])
            for ends, chosen in (
                ((linear.row_lower, linear.row_upper), tight[~sides.is_bound[tight]]),
                ((linear.lower, linear.upper), tight[sides.is_bound[tight]]),
            )
        )
        linear = linear.but(row_lower=rows[0], row_upper=rows[1], lower=bounds[0], upper=bounds[1])
        if fixed is not None:
            linear = linear.fixing(fixed, point[fixed])
        return self._solver.solve_linear(linear.but(cost=_tangent(program, point))).point

    def _gradient(self, point: Floats) -> Floats:
        problem = self._points.problem
        return problem.follower_cost + self._system.curvature @ point[: problem.high_point.width]

    def _weights(self, point: Floats) -> Floats:
        """For each pair, what a unit of its follower's cost is worth to the leader."""
        problem, count = self._points.problem, len(self._points.problem.followers)
        own = problem.follower_columns
        ours, theirs = (
            np.bincount(problem.column_owner[own], abs(each[own]), count)
            for each in (_tangent(self._whole, point), self._gradient(point))
        )
        weights = ours / np.maximum(theirs, tolerances.FEASIBILITY)
        usual = weights.mean() if weights.any() else 1.0
        return np.where(weights > 0, weights, usual)[self._system.sides.owners[self._pairs]]


class _Turn:
    """The LP over the `charged` columns, and those that move with them while others are `fixed`."""

    def __init__(
        self, program: Program, fixed: Indices, charged: Indices, solver: ExactSolver
    ) -> None:
        is_free = ~program.integer
        is_free[np.append(fixed, program.products[:, 0])] = False
        labels = components(only_columns(program.matrix, is_free))[1]
        is_free &= np.isin(labels, labels[charged])
        rows = program.keeping_rows(rows_touching(program.matrix, is_free))
        self._columns, self._solver = np.flatnonzero(is_free), solver
        self._program = rows.keeping_columns(self._columns).continuous()
        self._others = only_columns(rows.matrix, ~is_free)

    def best(self, point: Floats, cost: Floats, box: Floats) -> Floats:
        program, shift, columns = self._program, self._others @ point, self._columns
        program = program.but(cost=cost[columns], lower=box[0, columns], upper=box[1, columns])
        sides = {"row_lower": program.row_lower - shift, "row_upper": program.row_upper - shift}
        found, point = self._solver.solve_linear(program.but(**sides)).point, point.copy()
        if found is not None:
            point[columns] = found
        return point


def _held(ends: tuple[Floats, Floats], places: Indices, signs: Floats) -> Floats:
    """The intervals, of which these have shrunk to their lower end, or upper if the sign is -1."""
    held = np.array(ends)
    held[:, places] = np.where(signs > 0, ends[0][places], ends[1][places])
    return held


def _tangent(program: Program, point: Floats) -> Floats:
    result, first, second = program.products.T
    cost = program.cost.copy()
    np.add.at(cost, first, program.cost[result] * point[second])
    np.add.at(cost, second, program.cost[result] * point[first])
    cost[result] = 0.0
    return cost
