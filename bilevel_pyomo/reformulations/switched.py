"""Strong duality for a binary leader over linear followers, with no product left.

Each version of a row (see `presolve.switches`) has its own multiplier, which is zero while the
version is off. The dual value of each part of a follower is then linear, and so is its duality gap.
Bounds on the multipliers that hold for the rows of all versions hold for those that are on.

- A part needs no dual if the leader's cost on it is a positive multiple of its own, no row of the
  leader's holds its columns, and it cannot be unbounded: the leader's optimum makes it optimal.
- A zero-sum game needs no primal if one response is feasible at every decision.

Exact for followers that break ties in the leader's favour. With an assumed M it is a restriction.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Mask, rows_touching, selection
from ..core.builder import Builder
from ..core.problem import BilevelProblem
from ..core.reformulation import BigM, Reformulation
from ..core.rounding import clear_above, padded
from ..presolve.bounds import largest_activity, smallest_activity
from ..presolve.scaling import scale
from ..presolve.switches import Switches
from ..subproblems.exact import ExactSolver
from .dual_model import GIVEN, DualModel
from .duality import DualSystem
from .given_limits import given_limits
from .indicators import Conditionals
from .proved_bounds import LP_EFFORT, ProvedBounds, add_gap

SHARED = "the leader shares the objective of {} of {} parts, which need no optimality conditions"
# After so many unbounded LPs in a row, the other M values are not sought.
_PATIENCE = 4


def switched_duality(
    switches: Switches, solver: ExactSolver, big_m: Any = None, keeps_response: bool = True
) -> Reformulation:
    """Build the reformulation. With `keeps_response`, the primal goes only to save indicators."""
    model = _SwitchedModel(switches, solver)
    original, system = switches.original, model.system
    columns, rows = np.ones(original.high_point.width, dtype=bool), ~model.is_replaced
    is_dual_only = model.allows_dual_only() and not (
        keeps_response and np.isfinite(model.primal_limits).all()
    )
    if not is_dual_only:
        model.add_versions()
    given = given_limits(original, system.sides.names, big_m)[1]
    bounds = model.limit_multipliers(given)
    builder = model.builder
    if is_dual_only:
        model.take_dual_objective()
        columns = ~original.is_follower_column & ~original.is_product
        rows &= ~rows_touching(original.high_point.matrix, ~columns)
        builder = builder.keeping(
            np.append(columns, np.ones(builder.width - len(columns), dtype=bool)),
            np.append(
                rows[~model.is_replaced],
                np.ones(builder.height - (~model.is_replaced).sum(), dtype=bool),
            ),
        )
    elif model.problem.followers:
        model.linearise(add_gap(system, builder, bounds)[1])
    kept = np.flatnonzero(columns), np.flatnonzero(rows)
    return Reformulation(
        original,
        builder,
        model.report("strong_duality"),
        *kept,
        original.units,
        not model.is_shared.any(),
    )


def shared_parts(switches: Switches, solver: ExactSolver) -> Mask:
    """The parts whose optimality follows from the leader's."""
    problem, parts = switches.problem, switches.parts
    is_shared = (parts.interests(problem) > 0) & ~parts.are_coupled(problem)
    if is_shared.any():
        cost = problem.follower_cost * np.append(is_shared, False)[parts.of_column]
        loosest = problem.high_point.enforcing_only(switches.binds_followers & ~switches.is_version)
        is_shared &= solver.solve_linear(loosest.but(cost=cost)).value > -np.inf
    return is_shared


class _SwitchedModel(DualModel):
    """Its first rows are the user's, but for those with a product that the versions replace."""

    def __init__(self, switches: Switches, solver: ExactSolver) -> None:
        self._switches, written = switches, switches.original.high_point
        self.is_shared = is_shared = shared_parts(
            replace(switches, problem=scale(switches.problem)), solver
        )
        problem = switches.parts.as_followers(switches.problem, ~is_shared)
        is_kept = np.zeros(len(written.row_upper) + 1, dtype=bool)
        is_kept[switches.source[~switches.is_version]] = True
        self.is_replaced: Mask = ~is_kept[:-1] & rows_touching(
            written.matrix, switches.original.is_product
        )
        own = written.keeping_rows(~self.is_replaced)
        start = problem.high_point.but(
            matrix=own.matrix, row_lower=own.row_lower, row_upper=own.row_upper
        )
        super().__init__(
            problem, solver, False, DualSystem(problem, Builder(start), switches.state)
        )
        self._versions = np.flatnonzero(
            switches.is_version & np.append(self.is_replaced, True)[switches.source]
        )
        self.notes += [SHARED.format(is_shared.sum(), len(is_shared))] * bool(is_shared.any())

    @cached_property
    def _scaled(self) -> DualSystem:
        problem, switches = self._scaled_problem, self._switches
        always = Builder(problem.high_point.enforcing_only(~switches.is_version))
        return DualSystem(problem, always, switches.state)

    @cached_property
    def _scaled_problem(self) -> BilevelProblem:
        return scale(self.problem)

    def allows_dual_only(self) -> bool:
        switches = self._switches
        problem, program = switches.problem, switches.problem.high_point
        is_fixed = problem.is_follower_column & (program.lower == program.upper)
        if len(problem.coupling_rows) or self.system.outer.nnz or program.lower[is_fixed].any():
            return False
        if not (switches.parts.interests(problem) <= 0).all():
            return False
        strictest = self._scaled_problem.high_point.enforcing_only(switches.binds_followers)
        return (
            self._solver.solve_linear(strictest.but(cost=np.zeros(program.width))).point is not None
        )

    def take_dual_objective(self) -> None:
        switches, system, program = self._switches, self.system, self.builder.program()
        cost = program.cost.copy()
        cost[self.problem.follower_columns] = 0.0
        interests = switches.parts.interests(switches.problem)
        cost[system.duals] = interests[system.sides.owners] * system.sides.values
        self.builder.restart(program.but(cost=cost))
        self.notes.append("a zero-sum game: the followers' dual stands in for their variables")

    def add_versions(self) -> None:
        """Add the versions of the rows with products."""
        switches, problem, program = self._switches, self.problem, self.problem.high_point
        factors = self._scaled_problem.row_factors
        assert factors is not None and problem.row_factors is not None
        for state in (0, 1):
            is_chosen = switches.state[self._versions] == state
            rows, limits = self._versions[is_chosen], self.primal_limits[:, is_chosen]
            keys = [problem.row_names[row] for row in rows.tolist()]
            sides = program.row_lower[rows], program.row_upper[rows]
            versions = Conditionals(
                keys, program.matrix[rows], *sides, switches.switch[rows], switches.state[rows]
            )
            limits = limits / factors[rows]
            versions.add_to(self.builder, f"at_{state}", limits * problem.row_factors[rows])
            self.big_m += (
                BigM(key, f"excess_at_{state}", limit, "proved", "the other rows")
                for key, limit in zip(keys, limits.max(axis=0).tolist(), strict=True)
                if limit < np.inf
            )

    @cached_property
    def primal_limits(self) -> Floats:
        """How far each side of a version can be missed while it is off, in the scaled problem."""
        switches, rows, program = self._switches, self._versions, self._scaled_problem.high_point
        box = program.matrix[rows], program.lower, program.upper
        ends = np.array([program.row_lower[rows], -program.row_upper[rows]])
        limits = np.zeros(ends.shape)
        lowest = np.array([smallest_activity(*box), -largest_activity(*box)])
        np.subtract(ends, lowest, out=limits, where=np.isfinite(ends))
        wanted, misses = np.argwhere(limits.T > tolerances.SAFE_BIG_M), 0
        for place, line in wanted if len(wanted) * program.matrix.nnz <= 10 * LP_EFFORT else ():
            row = rows[place]
            is_other = (switches.switch == switches.switch[row]) & (
                switches.state != switches.state[row]
            )
            cost = program.matrix[[row]].toarray()[0] * (1 - 2 * line)
            off = program.enforcing_only(~switches.is_version | is_other).but(cost=cost)
            reach = max(ends[line, place] - self._solver.solve_linear(off).value, 0.0)
            limits[line, place] = clear_above(np.array(reach))
            misses = misses + 1 if reach == np.inf else 0
            if misses == _PATIENCE:
                break
        return np.where(limits <= tolerances.SAFE_BIG_M, padded(limits, 0.0), np.inf)

    def limit_multipliers(self, given: Floats) -> ProvedBounds:
        """Make the multiplier of each version zero while it is off."""
        switches, system, sides = self._switches, self.system, self.system.sides
        is_version = np.append(switches.is_version, False)[
            np.where(sides.is_bound, -1, sides.sources)
        ]
        is_limited = is_version | (np.diff(system.outer.indptr) > 0)
        if not is_limited.any():
            return ProvedBounds.of(self.builder.program())
        bounds = self.prove(system.duals[is_limited], patience=_PATIENCE)
        self.assume(bounds, given, is_limited)
        for role, chosen in sides.by_role(is_version):
            rows, columns, keys = sides.sources[chosen], system.duals[chosen], sides.keys(chosen)
            scales, is_given = self.column_scales[columns], bounds.reasons[columns] == GIVEN
            limits = np.maximum([-bounds.lower[columns], bounds.upper[columns]], 0.0)
            limits = np.where(is_given, limits, padded(limits, 0.0))
            limits[(limits > tolerances.SAFE_BIG_M * scales) & np.isinf(given[chosen])] = np.inf
            lower = np.where(sides.is_equality[chosen], 0.0, -np.inf)
            terms = selection(columns, self.builder.width), lower, np.zeros(len(rows))
            while_off = Conditionals(keys, *terms, switches.switch[rows], 1 - switches.state[rows])
            while_off.add_to(self.builder, f"limit_dual_{role}", limits)
            values = limits.max(axis=0) * abs(system.dual_units[chosen])
            self.big_m += (
                BigM(
                    keys[k], f"dual_{role}", float(values[k]), "proved", bounds.reasons[columns[k]]
                )
                for k in np.flatnonzero(np.isfinite(values) & ~is_given).tolist()
            )
        return bounds
