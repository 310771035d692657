"""What a response proves when its continuous part may answer the leader.

Write the follower's rows and bounds as `A x + B y + C z <= b`, with y integer and z continuous.
Fix y at a response y'. What is left is an LP in z, and there are two ways to follow it as x moves.

*All vertices* (DeNegre, 2011). The LP's value is `max_r r (A x + B y' - b)` over all vertices r of
`{r >= 0 : r C = -d_z}`, and it is infeasible where `s (A x + B y' - b) > 0` for an extreme ray s
of that set. So every bilevel feasible point satisfies

    d v <= d_y y' + r (A x + B y' - b) for some r,    or    s (A x + B y' - b) > 0 for some s.

*One basis*, where the vertices are too many to list. Let z move so that the response's tight rows
stay tight: `z(x) = z' + Z (x - x')`. For any Z, every bilevel feasible point satisfies

    d v <= d_y y' + d_z z(x),    or    A_i x + B_i y' + C_i z(x) > b_i for some row i.

Either way there are finitely many such disjunctions for each y'.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...core import tolerances
from ...core.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    as_rows,
    dense,
    only_columns,
    selection,
    stack,
)
from ...core.problem import BilevelProblem
from ...core.program import Program
from ...core.rounding import round_down
from ...presolve.bounds import largest_activity, one_sided_with_bounds
from ...presolve.scaling import whole_forms
from ...presolve.vertices import count_bases, vertices

MOST_COLUMNS = 1_000
_MOST_BASES = 20_000
_MOST_VERTICES = 200


@dataclass(frozen=True)
class Terms:
    """A disjunction: `normals[i] @ v >= sides[i]` for some i, and `>` where it `is_strict`."""

    normals: Matrix
    sides: Floats
    is_strict: Mask

    def cuts_off(self, point: Floats) -> bool:
        return bool((self.normals @ point < self.sides - tolerances.FEASIBILITY).all())


def continuous_columns(problem: BilevelProblem) -> Indices:
    """The follower's continuous columns that are not fixed."""
    columns = problem.open_follower_columns
    return columns[~problem.high_point.integer[columns]]


class Recourse:
    """The follower's continuous part, within the bounds of a relaxation."""

    def __init__(self, problem: BilevelProblem, relaxation: Program) -> None:
        self._problem, self._relaxation = problem, relaxation
        self._columns = continuous_columns(problem)
        self._matrix, self._sides = one_sided_with_bounds(
            problem.high_point.keeping_rows(problem.follower_rows), self._columns
        )
        self._own_part = self._matrix[:, self._columns]
        self._leader_part = only_columns(self._matrix, ~problem.is_follower_column)

    def disjunction(self, response: Floats) -> tuple[bytes, Terms]:
        """A key that is the same for the same disjunction, and its terms."""
        kept = response * self._problem.is_follower_column
        kept[self._columns] = 0.0
        key = (kept + 0.0).tobytes()
        if self._multipliers is not None:
            return key, self._by_vertices(kept, *self._multipliers)
        slack = self._sides - self._matrix @ response
        size = 1.0 + abs(self._matrix) @ abs(response)
        slack[slack <= tolerances.ROUNDOFF * size] = 0.0
        return key + (slack == 0).tobytes(), self._by_basis(response, slack)

    @cached_property
    def _multipliers(self) -> tuple[Matrix, Matrix] | None:
        """The vertices and the extreme rays. A row without continuous columns is a ray itself."""
        holds = np.diff(self._own_part.indptr) > 0
        if count_bases(len(self._columns) + 1, int(holds.sum())) > _MOST_BASES:
            return None
        block = dense(self._own_part[holds]).T
        rays = vertices(np.vstack([block, np.ones(block.shape[1])]), np.eye(len(block) + 1)[-1])
        points = vertices(block, -self._problem.follower_cost[self._columns])
        if len(points) + len(rays) > _MOST_VERTICES:
            return None
        placed, units = (selection(np.flatnonzero(rows), len(holds)) for rows in (holds, ~holds))
        rays = stack(as_rows(rays) @ placed, units)
        # A follower without open integer columns is feasible throughout the relaxation.
        has_integers = len(self._columns) < len(self._problem.open_follower_columns)
        return as_rows(points) @ placed, rays if has_integers else rays[:0]

    def _by_vertices(self, kept: Floats, points: Matrix, rays: Matrix) -> Terms:
        room, cost = self._sides - self._matrix @ kept, self._problem.follower_cost
        staying = dense(points @ self._leader_part) - cost
        forms = _without_noise(rays @ self._leader_part, rays @ abs(self._leader_part))
        sizes = rays @ self._sizes(kept)
        return self._terms(staying, points @ room - cost @ kept, forms, rays @ room, sizes)

    def _by_basis(self, response: Floats, slack: Floats) -> Terms:
        program, cost, columns = (
            self._problem.high_point,
            self._problem.follower_cost,
            self._columns,
        )
        room = np.minimum(response - program.lower, program.upper - response)[columns]
        is_basic = room > tolerances.ROUNDOFF * (1.0 + abs(response[columns]))
        moving, linking = self._own_part[:, is_basic], self._problem.linking_columns
        tight = (slack == 0) & (np.diff(moving.indptr) > 0)
        pushes = dense(self._leader_part[tight][:, linking])
        rates = -np.linalg.lstsq(dense(moving[tight]), pushes, rcond=None)[0]
        rates[abs(rates) < tolerances.NOISE * abs(rates).max(initial=0.0)] = 0.0
        policy = sparse.csr_array(rates) @ selection(linking, program.width)
        forms = _without_noise(
            self._leader_part + moving @ policy, abs(self._leader_part) + abs(moving) @ abs(policy)
        )
        staying = cost[columns[is_basic]] @ policy - cost
        sizes = abs(forms) @ abs(response) + self._sizes(response)
        return self._terms(staying, staying @ response, forms, forms @ response + slack, sizes)

    def _sizes(self, point: Floats) -> Floats:
        """The sizes of the slacks, widened by the error of the systems solved for the forms."""
        sizes = abs(self._sides) + abs(self._matrix) @ abs(point)
        return sizes * tolerances.CANCELLED / tolerances.ARITHMETIC

    def _terms(
        self, staying: Floats, sides: Floats, forms: Matrix, limits: Floats, sizes: Floats
    ) -> Terms:
        """The terms `staying @ v >= sides`, or `forms @ v > limits`, which are of these sizes."""
        highest = largest_activity(forms, self._relaxation.lower, self._relaxation.upper)
        can_escape = highest > limits + tolerances.SOLVER
        forms, limits = forms[can_escape], limits[can_escape]
        # Over integer linking columns, a strict inequality is an ordinary one.
        scaled, factors, is_whole = whole_forms(forms, self._relaxation.integer, tolerances.NOISE)
        sizes = (abs(limits) + sizes[can_escape]) * factors
        whole_sides = round_down(limits * factors, sizes=sizes)[is_whole] + 1.0
        normals = stack(staying, scaled[is_whole], forms[~is_whole])
        is_strict = np.arange(normals.shape[0]) >= normals.shape[0] - (~is_whole).sum()
        return Terms(normals, np.hstack([sides, whole_sides, limits[~is_whole]]), is_strict)


def _without_noise(sums: Matrix, sizes: Matrix) -> Matrix:
    """Drop the entries in which terms of these sizes have cancelled."""
    return as_rows(sums * (abs(sums) > tolerances.CANCELLED * sizes))
