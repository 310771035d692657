"""Turn responses into cuts for the master."""

import math

import numpy as np

from ....core import tolerances
from ....core.arrays import Floats
from ....core.nonlinear.formula import Formula, as_formula, weighted
from ....core.nonlinear.program import Row
from ....follower.nonlinear.own_program import PartProgram
from ....presolve.nonlinear.sides import Side
from ....reformulations.nonlinear.master import Master
from ....subproblems.nonlinear import NonlinearSolver

# The shares of the regret that a response may give up, in order to lie inside its rows.
_CONCESSIONS = 0.1, 0.6
_MOST_FOLLOWING, _RUNNERS_UP = 400, 6


class Pool:
    """Each method says whether it has cut the point off from the master with the given margin."""

    def __init__(self, master: Master, solver: NonlinearSolver) -> None:
        self._master, self._solver = master, solver

    def add_better(
        self, program: PartProgram, point: Floats, response: Floats, margin: float
    ) -> bool:
        """Pool a response that the part prefers to the point's.

        One that lies on a row which moves with the decision settles no neighbourhood of it. A
        slightly worse response inside the rows does.
        """
        if self._add(program, point, response, margin):
            cost = program.part.objective.at(point) - tolerances.CLEAR
            for each in (
                program.listing.ranked(point, _RUNNERS_UP) if program.listing.applies else ()
            ):
                if program.part.objective.at(each) < cost:
                    self._add(program, point, each, margin)
            return True
        inner = (self._inner(program, point, response, share) for share in _CONCESSIONS)
        return any(each is not None and self._add(program, point, each, margin) for each in inner)

    def add_worse(
        self, programs: list[PartProgram], point: Floats, tie: Floats, margin: float
    ) -> bool:
        """Pool a tie of pessimistic parts. While it is optimal, the leader must reckon with it."""
        values, escapes, levels = dict[int, Formula](), [], self._master.levels
        for each in (each for each in programs if not each.is_near(point, tie, tolerances.SOLVER)):
            own, violations = _following(each, tie)
            values |= own
            escapes += [*violations, each.part.objective.replacing(own) - each.part.objective]
        required = [levels.objective.replacing(values) - levels.objective]
        required += [side.replacing(values) for row in levels.coupling_rows for side in row.sides]
        return bool(values) and self._master.add_cut(required, escapes, point, margin)

    def _add(self, program: PartProgram, point: Floats, response: Floats, margin: float) -> bool:
        (values, escapes), objective = _following(program, response), program.part.tidied.objective
        return self._master.add_cut(
            [objective - objective.replacing(values)], escapes, point, margin
        )

    def _inner(
        self, program: PartProgram, point: Floats, response: Floats, share: float
    ) -> Floats | None:
        part, seen = program.part.tidied, set(program.part.seen)
        moving = [
            side.formula.replacing({j: point[j] for j in seen})
            for side in program.stationarity.sides
            if not side.is_equality and not seen.isdisjoint(side.formula.columns)
        ]
        if not moving:
            return None
        own, best = program.at(point), part.objective.at(response)
        own.rows.append(Row(own.objective, upper=best + share * (part.objective.at(point) - best)))
        own.objective = depth = own.column(-1.0, 0.0)
        own.rows += [Row(side - depth, -math.inf, 0.0) for side in moving]
        found = self._solver.solve(own, -tolerances.SOLVER).point
        if found is None:
            return None
        inner = point.copy()
        inner[part.columns] = found[part.columns]
        return inner


def _following(program: PartProgram, response: Floats) -> tuple[dict[int, Formula], list[Formula]]:
    """The response as a function of the decision, and the sides that this may violate.

    Its continuous columns move so that a basis of its tight linear sides stays tight.
    """
    part, sides = program.part, program.stationarity.sides
    values = {j: as_formula(response[j]) for j in part.columns}
    basis, normals = _basis(program, response) if part.seen else ([], np.empty(0))
    drifts = [side.formula.replacing(values) - side.formula.at(response) for side in basis]
    if any(each.columns for each in drifts):
        weights = np.linalg.pinv(normals)[:, -len(basis) :]
        weights[abs(weights) < tolerances.CANCELLED] = 0.0
        for column, row in zip(sorted(part.continuous), weights, strict=True):
            values[column] -= weighted(
                (w, d) for w, d in zip(row, drifts, strict=True) if w and d.columns
            )
    escapes = []
    for side in (side for side in sides if side not in basis):
        violation = _without_noise(side.formula.replacing(values))
        escapes += [violation, -violation][: 1 + side.is_equality]
    return values, escapes


def _basis(program: PartProgram, response: Floats) -> tuple[list[Side], Floats]:
    """Independent tight sides with constant gradients, the dearest first, and those gradients.

    The gradients follow unit rows for the columns of curved equalities, which must not move.
    """
    stationarity, columns = program.stationarity, sorted(program.part.continuous)
    sides = stationarity.sides
    if not 0 < len(columns) <= _MOST_FOLLOWING or not sides:
        return [], np.empty(0)
    normals, multipliers = stationarity.normals(response).toarray(), stationarity.fit(response)[1]
    pinned = {j for s in sides if s.is_equality and s.is_curved for j in s.formula.columns}
    chosen = spanned = np.eye(len(columns))[np.isin(columns, list(pinned))]
    basis = []
    for place in sorted(
        range(len(sides)), key=lambda k: (not sides[k].is_equality, -multipliers[k])
    ):
        side, normal = sides[place], normals[place]
        is_constant = not any(each.columns for each in side.gradient.values())
        if is_constant and side.formula.at(response) >= -tolerances.FEASIBILITY:
            rest = normal - (spanned @ normal) @ spanned
            if (size := np.linalg.norm(rest)) > tolerances.OUTSIDE * np.linalg.norm(normal):
                basis.append(side)
                chosen, spanned = np.vstack([chosen, normal]), np.vstack([spanned, rest / size])
    return basis, chosen


def _without_noise(formula: Formula) -> Formula:
    terms = formula.addends.items()
    return weighted(
        ((c, term) for term, c in terms if abs(c) > tolerances.CANCELLED), formula.constant
    )
