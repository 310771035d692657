"""A master whose disjunctions have strict terms, so that its feasible set can be open.

Each strict term holds with a *margin* m, the master's last start column. With m = 0 the master is
a relaxation. Its optimum lies in a *piece*: the polyhedron of its integer values and of one term
from each disjunction. If the piece has a point with m > 0, such points come arbitrarily near the
optimum, which is then the true infimum. If it has none, LP duality gives multipliers on some of
its terms and rows that cancel the continuous columns and leave `g v < g v*` over the integer ones.
So one of those terms must fail, or g v must fall, and the piece is gone for good.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core import tolerances
from ...core.arrays import Floats, Indices, Matrix, as_rows, selection, stack
from ...core.builder import Builder
from ...core.program import Program
from ...presolve.bounds import one_sided_with_bounds
from ...presolve.scaling import whole_forms
from ...reformulations.value_function import DisjunctiveMaster
from ...subproblems.exact import ExactSolver
from .recourse import Terms


@dataclass(frozen=True)
class Piece:
    """One polyhedron of the master: fixed integer values, and a term of each disjunction.

    The last rows of `program` are the terms that the master's `switches` turn on.
    `depth` is its largest margin. `proof` has the multipliers of its terms and then g.
    """

    program: Program
    switches: Indices
    point: Floats
    depth: float
    proof: tuple[Floats, Floats] | None


class OpenMaster:
    """A master whose disjunctions have strict terms, so that its feasible set can be open."""

    def __init__(self, relaxation: Program, solver: ExactSolver) -> None:
        builder = Builder(relaxation)
        self._margin = builder.add_columns("margin", ["strict"], upper=1.0)
        self._start, self._solver = builder.program(), solver
        self._master = DisjunctiveMaster(self._start, relaxation.cost, math.inf)
        self._disjunctions: list[tuple[Matrix, Floats, Indices]] = []
        self._faces: dict[tuple[bytes, bytes], dict[int, float]] = defaultdict(dict)

    def closure(self) -> Program:
        return self._master.builder.program().fixing(self._margin, 0.0)

    def deepest(self, cap: float) -> Program:
        """The master that maximises the margin among the points of at most this cost."""
        return self._maximising_margin(self._master.builder.program(), cap)

    def add(self, terms: Terms) -> None:
        normals = sparse.hstack([terms.normals, as_rows(-1.0 * terms.is_strict).T], format="csr")
        normals.eliminate_zeros()
        lines, switches = self._master.add_terms(normals, terms.sides)
        if len(lines):
            self._disjunctions.append((normals[lines], terms.sides[lines], switches))
        for line, switch in zip(lines.tolist(), switches.tolist(), strict=True):
            if terms.is_strict[line]:
                self._forbid_opposites(terms.normals[[line]], terms.sides[line], switch)

    def _forbid_opposites(self, form: Matrix, side: float, switch: int) -> None:
        """Forbid this term together with any opposite one that leaves it no room.

        Neighbouring responses share a face. Each such pair would otherwise cost a round.
        """
        size = abs(form.data).max()
        form.sort_indices()
        own, opposite = (
            (
                form.indices.tobytes(),
                np.rint(sign * form.data / size / tolerances.CANCELLED).tobytes(),
            )
            for sign in (1.0, -1.0)
        )
        self._faces[own][switch] = side / size
        for other, other_side in self._faces[opposite].items():
            if side / size + other_side >= -tolerances.CANCELLED * (1.0 + abs(other_side)):
                self._master.exclude(self._start.matrix[:0], np.empty(0), np.array([switch, other]))

    def piece(self, optimum: Floats) -> Piece:
        """The piece in which the master's optimum lies.

        Of the terms that are switched on, each disjunction gives its roomiest.
        """
        start, point = self._start, optimum[: self._start.width]
        rows, sides, switches = [start.matrix[:0]], [], []
        for normals, limits, columns in self._disjunctions:
            is_weak = normals[:, self._margin].toarray()[:, 0] == 0
            room = np.where(is_weak, np.inf, normals @ point - limits)
            line = int(np.argmax(np.where(optimum[columns] > 0.5, room, -np.inf)))
            rows.append(normals[[line]])
            sides.append(limits[line])
            switches.append(columns[line])
        terms = start.keeping_rows(self._margin[:0]).with_rows(
            stack(*rows), np.array(sides), np.inf
        )
        program = start.with_rows(terms.matrix, terms.row_lower, np.inf)
        program = program.fixing(start.integer, point[start.integer])
        return Piece(program, np.array(switches, dtype=int), point, *self._depth(terms, point))

    def inner_points(self, piece: Piece, allowance: float) -> Iterator[Floats]:
        """Points inside the piece, the most desirable first.

        One at half the allowed extra cost is best, if a solver can safely tell that it is inside.
        Otherwise most of the allowance is spent, and the last resort costs what safety takes.
        """
        value = float(piece.program.cost @ piece.point)
        for share, least in ((0.5, tolerances.SAFE_MARGIN), (0.95, 2 * tolerances.SOLVER)):
            program = self._maximising_margin(piece.program, value + share * allowance)
            point = self._solver.solve_linear(program).point
            if point is not None and point[-1] >= least:
                yield point
        safe = piece.program.fixing(self._margin, tolerances.SAFE_MARGIN)
        if (point := self._solver.solve_linear(safe).point) is not None:
            yield point

    def exclude(self, piece: Piece) -> None:
        """Remove a piece from the master.

        This loses no feasible point if the piece has no depth.
        """
        start, point = self._start, piece.point
        if piece.proof is None:
            switches, units = piece.switches, selection(np.flatnonzero(start.integer), start.width)
            forms = stack(units, -units)
        else:
            weights, form = piece.proof
            switches = piece.switches[weights > 0]
            forms, _, is_whole = whole_forms(as_rows(-form), start.integer, tolerances.NOISE)
            if not is_whole[0]:
                held = np.flatnonzero(form)
                forms = selection(held, start.width, -np.sign(form[held]))
        self._master.exclude(forms, np.rint(forms @ point), unless_off=np.unique(switches))

    def _depth(self, terms: Program, point: Floats) -> tuple[float, tuple[Floats, Floats] | None]:
        """A piece's largest margin and its proof, by the dual of the LP that maximises the margin.

        Without a strict term it is infinite.
        """
        start, count = self._start, len(terms.row_lower)
        continuous = np.flatnonzero(~start.integer)
        matrix, sides = one_sided_with_bounds(start, continuous[:-1])
        matrix, sides = stack(-terms.matrix, matrix), np.append(-terms.row_lower, sides)
        room = sides - matrix @ (point * start.integer)
        zeros, balance = np.zeros(len(room)), 1.0 * (continuous == self._margin)
        transposed = as_rows(matrix[:, continuous].T)
        dual = Program(room, zeros, zeros + np.inf, zeros > 0, transposed, balance, balance)
        found = self._solver.solve_linear(dual)
        if found.point is None:
            return found.value, None
        weights = np.where(found.point > tolerances.CANCELLED, found.point, 0.0)
        form = (weights @ matrix) * start.integer
        form[abs(form) <= tolerances.CANCELLED * (weights @ abs(matrix))] = 0.0
        noise = tolerances.CANCELLED * float(1.0 + weights @ (abs(matrix) @ abs(point)))
        return (found.value if found.value > noise else 0.0), (weights[:count], form)

    def _maximising_margin(self, program: Program, cap: float) -> Program:
        cost = np.zeros(program.width)
        cost[self._margin] = -1.0
        return program.with_rows(program.cost, -np.inf, cap).but(cost=cost)
