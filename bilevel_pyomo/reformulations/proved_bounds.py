"""Bounds on the columns of a dual system, for big-M values and for linearised products.

Most hold at every KKT point: they come from propagation, or from LPs over the system with the
duality gap relaxed by its envelope (a stronger form of the inequality of Kleinert, Labbe, Plein
and Schmidt, 2021). Those from `dual_structure` hold for *some* optimal multipliers of each
response, so they are left out once the leader uses duals.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices
from ..core.builder import Builder
from ..core.program import Program
from ..core.rounding import clear_above, round_down, round_up
from ..presolve.bounds import largest_activity, propagate, smallest_activity
from ..presolve.scaling import is_badly_scaled, scale_program, spreads
from ..subproblems.exact import ExactSolver
from .dual_structure import structural_bounds
from .duality import DualSystem
from .products import add_envelope

# LPs stop once their number times the program's size passes this.
LP_EFFORT = 3e6
# A larger bound stems from a stray coefficient, and misleads the LPs that come after it.
_HUGE = 1e12


@dataclass
class ProvedBounds:
    """Proved bounds on the columns of a dual system.

    `reasons[j]` says what proved the last bound on column j.
    """

    lower: Floats
    upper: Floats
    reasons: np.ndarray

    @staticmethod
    def of(program: Program) -> "ProvedBounds":
        reasons = np.full(program.width, "its own bounds", dtype=object)
        return ProvedBounds(program.lower.copy(), program.upper.copy(), reasons)

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def sizes(self, columns: Indices) -> Floats:
        return np.maximum(-self.lower[columns], self.upper[columns])

    def narrow(
        self, columns: Indices, lower: Floats | float, upper: Floats | float, reason: str
    ) -> None:
        """Tighten, but leave an interval either one value or room for a solver."""
        old_lower, old_upper = self.lower[columns], self.upper[columns]
        lower = np.clip(np.where(lower < -_HUGE, -np.inf, lower), old_lower, old_upper)
        upper = np.where(upper > _HUGE, np.inf, upper)
        upper = np.clip(upper, lower, old_upper)
        margin = tolerances.CLEAR * ((lower < upper) & (upper < lower + tolerances.CLEAR))
        lower, upper = np.maximum(lower - margin, old_lower), np.minimum(upper + margin, old_upper)
        self.reasons[columns[(lower > old_lower) | (upper < old_upper)]] = reason
        self.lower[columns], self.upper[columns] = lower, upper

    def applied_to(self, program: Program) -> Program:
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[: len(self.lower)], upper[: len(self.upper)] = self.lower, self.upper
        return program.but(lower=lower, upper=upper)


def prove_bounds(
    system: DualSystem,
    solver: ExactSolver,
    wanted: Indices,
    effort: float = LP_EFFORT,
    patience: float = np.inf,
) -> ProvedBounds:
    """Prove bounds on the columns of a dual system.

    LPs are spent on the `wanted` columns only. The system's problem must be scaled.
    """
    program = system.builder.program()
    bounds, problem = ProvedBounds.of(program), system.problem
    _propagate(bounds, system.primal)
    factors = np.union1d(problem.linking_columns, problem.high_point.products[:, 1:])
    tighten_by_lp(bounds, system.primal, factors, solver, effort)
    gradient = _gradient(system, bounds)
    if len(problem.duals) + system.varying.nnz == 0:
        limits, reason = structural_bounds(system, *gradient)
        bounds.narrow(system.duals, -limits, limits, reason)
    _propagate(bounds, program)
    if system.curvature.nnz and _bound_by_curvature(system, bounds, solver, effort):
        gradient = _gradient(system, bounds)
        _propagate(bounds, program)
    _bound_the_bound_duals(system, bounds, gradient)
    if effort >= program.matrix.nnz:
        relaxed = system.builder.copy()
        add_relaxed_gap(system, relaxed, bounds)
        # The rows' multipliers come first, since they bound most of the others.
        of_rows = system.duals[~system.sides.is_bound]
        for columns in (of_rows[np.isin(of_rows, wanted)], wanted):
            tighten_by_lp(bounds, relaxed.program(), columns, solver, effort, patience)
            _bound_the_bound_duals(system, bounds, gradient)
    return bounds


def add_gap(
    system: DualSystem, builder: Builder, bounds: ProvedBounds
) -> tuple[Indices, ProvedBounds]:
    """Add the duality gap. Return its products, and the bounds extended to its columns."""
    rows = builder.height
    used = system.add_gap_rows(builder)
    program = bounds.applied_to(builder.program())
    reasons = np.full(program.width, "the bounds of its duals", dtype=object)
    reasons[: len(bounds.reasons)] = bounds.reasons
    wider = ProvedBounds(program.lower, program.upper, reasons)
    for group in builder.column_groups:
        if group.role == "price":
            definitions = program.matrix[rows : rows + len(group.keys)][:, : len(bounds.lower)]
            wider.lower[group.positions] = -largest_activity(definitions, *bounds.box)
            wider.upper[group.positions] = -smallest_activity(definitions, *bounds.box)
    return program.products[np.isin(program.products[:, 0], used)], wider


def add_relaxed_gap(system: DualSystem, builder: Builder, bounds: ProvedBounds) -> None:
    """Add the duality gap as valid linear rows, each product a new column within its envelope.

    With a true product the gap would be a curved row without interior, which a global solver can
    call infeasible. The rows turn sides and bounds into coefficients, so they are left out where
    those are too unlike.
    """
    trial = builder.copy()
    trial.products = {}
    products, wider = add_gap(system, trial, bounds)
    add_envelope(trial, [str(k + 1) for k in range(len(products))], products, wider.box)
    trial.products = dict(builder.products)
    added = trial.program().matrix[builder.height :]
    limit = tolerances.SAFE_BIG_M if is_badly_scaled(system.problem) else tolerances.WIDEST_RANGE
    if spreads(added).max(initial=1.0) <= limit:
        builder.become(trial)


def tighten_by_lp(
    bounds: ProvedBounds,
    program: Program,
    columns: Indices,
    solver: ExactSolver,
    effort: float,
    patience: float = np.inf,
) -> None:
    """Replace the bounds that are missing or too large to be of use.

    It gives up after `patience` unbounded LPs in a row.
    """
    ends = [(j, 1.0) for j in columns[bounds.upper[columns] > tolerances.SAFE_BIG_M].tolist()]
    ends += [(j, -1.0) for j in columns[bounds.lower[columns] < -tolerances.SAFE_BIG_M].tolist()]
    if len(ends) == 0 or len(ends) * program.matrix.nnz > effort:
        return
    width = min(program.width, len(bounds.lower))
    known = ProvedBounds(bounds.lower[:width], bounds.upper[:width], bounds.reasons)
    linear = scale_program(known.applied_to(program).continuous())[0]
    misses = 0
    for column, sign in ends:
        cost = np.zeros(program.width)
        cost[column] = -sign
        reach = -solver.solve_linear(linear.but(cost=cost)).value
        misses = misses + 1 if reach == np.inf else 0
        if misses >= patience:
            return
        if reach == -np.inf:
            # Nothing is feasible, so any bound is true.
            reach = sign * float(np.clip(0.0, bounds.lower[column], bounds.upper[column]))
        reach = float(clear_above(np.array(reach)))
        lower, upper = (-np.inf, reach) if sign > 0 else (-reach, np.inf)
        whole = program.integer[column]
        bounds.narrow(
            np.array([column]),
            round_up(np.array([lower]), whole),
            round_down(np.array([upper]), whole),
            "an LP",
        )


def _bound_by_curvature(
    system: DualSystem, bounds: ProvedBounds, solver: ExactSolver, effort: float
) -> bool:
    """Tighten the far bounds of curved columns, and tell whether there were any.

    Off its lower bound a column's multiplier for that bound is zero, and its gradient then limits
    how far it goes. The mirror image holds for the upper bound.
    """
    sides, program = system.sides, system.builder.program()
    curved = np.flatnonzero(system.curvature.diagonal() > 0)
    far = np.maximum(bounds.upper, -bounds.lower)[curved] > tolerances.SAFE_BIG_M
    if not far.any() or 2 * far.sum() * program.matrix.nnz > effort:
        return False
    linear = scale_program(bounds.applied_to(program).continuous())[0]
    for column, sign in itertools.product(curved[far].tolist(), (1.0, -1.0)):
        ends = (bounds.lower[column], bounds.upper[column])[:: int(sign)]
        if sign * ends[1] <= tolerances.SAFE_BIG_M:
            continue
        is_opposite = sides.is_bound & (sides.sources == column) & (sides.signs == sign)
        cost = np.zeros(program.width)
        cost[column] = -sign
        released = bounds.applied_to(linear).fixing(system.duals[is_opposite], 0.0).but(cost=cost)
        reach = max(-solver.solve_linear(released).value, sign * ends[0])
        reach = float(clear_above(np.array(reach))) if reach > -np.inf else np.inf
        limits = (-np.inf, reach) if sign > 0 else (-reach, np.inf)
        bounds.narrow(np.array([column]), *limits, "its gradient")
    return True


def _propagate(bounds: ProvedBounds, program: Program) -> None:
    width = program.width
    tighter = propagate(
        program.but(lower=bounds.lower[:width].copy(), upper=bounds.upper[:width].copy())
    )
    if tighter is not None:
        bounds.narrow(np.arange(width), tighter.lower, tighter.upper, "propagation")


def _gradient(system: DualSystem, bounds: ProvedBounds) -> tuple[Floats, Floats]:
    """The range of `d + H v`."""
    cost = system.problem.follower_cost
    return (
        cost + smallest_activity(system.curvature, *bounds.box),
        cost + largest_activity(system.curvature, *bounds.box),
    )


def _bound_the_bound_duals(
    system: DualSystem, bounds: ProvedBounds, gradient: tuple[Floats, Floats]
) -> None:
    """Bound the multipliers of the columns' bounds.

    Only one bound of a column is tight, so its multiplier is the column's reduced cost.
    """
    sides = system.sides
    if system.varying.nnz:
        return
    rows, chosen = ~sides.is_bound, np.flatnonzero(sides.is_bound & ~sides.is_equality)
    by_column = system.own[rows].T.tocsr()
    box = bounds.lower[system.duals[rows]], bounds.upper[system.duals[rows]]
    highest = gradient[1] - smallest_activity(by_column, *box)
    lowest = gradient[0] - largest_activity(by_column, *box)
    columns = sides.sources[chosen]
    limits = np.maximum(np.where(sides.signs[chosen] > 0, highest[columns], -lowest[columns]), 0.0)
    bounds.narrow(system.duals[chosen], 0.0, limits, "the range of its reduced cost")
