"""One SCIP search tree, steered from Python.

SCIP solves the LPs, propagates, selects nodes and branches on fractional columns. A *visitor*
sees each node's LP optimum and may cut, branch or close the node. SCIP stores no solution: the
visitor keeps the incumbent and lowers the cutoff.

SCIP cannot see what the visitor enforces. So every column is locked both ways, and dual
reductions, symmetry handling and aggregation are off.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from ...core import tolerances
from ...core.arrays import Floats, Indices
from ...core.clock import Clock, Stopped
from ...core.errors import SolverError
from ...core.program import Program
from ..reuse import CallbackGuard
from .cone import Cone
from .dense_rows import DenseRows, worth_separating
from .frontier import Frontier, OpenNode
from .inequality import Inequality
from .model import ScipModel
from .muting import back_in_python, inside_scip

TREE_PARAMETERS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    # SCIP 10's tree-size estimate crashes in its subtrees when a callback lowers the cutoff.
    "estimation/ssg/nmaxsubtrees": 1,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "conflict/enable": False,
}
_SAFE_DEPTH = 20

Visitor = Callable[["Tree", Floats | None], None]
_Variable = pyscipopt.scip.Variable


@dataclass(frozen=True)
class TreeSettings:
    """The settings of a tree search. Columns in `first` are branched on first."""

    first: Indices | None = None
    solver_cuts: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    is_shared: bool = False
    """Whether the tree may be asked to give nodes away."""


class Tree:
    """The search, and during a visit the current node."""

    def __init__(self, program: Program, clock: Clock, settings: TreeSettings) -> None:
        is_dense = worth_separating(program)
        self._dense = DenseRows(program.keeping_rows(is_dense)) if is_dense.any() else None
        self._dense_rows: dict[int, Any] = {}
        self._model = ScipModel(program.keeping_rows(~is_dense))
        self._scip = scip = self._model.scip
        self._clock, self._width = clock, program.width
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        effort = SCIP_PARAMSETTING.FAST if settings.solver_cuts else SCIP_PARAMSETTING.OFF
        scip.setPresolve(effort)
        scip.setSeparating(effort)
        scip.setParam("separating/maxrounds", 0)
        scip.setParams(TREE_PARAMETERS)
        if not settings.solver_cuts:
            scip.setParam("branching/pscost/priority", 100_000)
        scip.setParams(dict(settings.parameters))
        self._model.branch_first(settings.first)
        self._variables: list[Any] = []
        self._known_rows: dict[str, Floats] = {}
        self._cutoff = math.inf
        self._current_cutoff: Callable[[], float] = lambda: math.inf
        self._result: Any = None
        self._box: tuple[Floats, Floats] | None = None
        self._node_number = -1
        self._names = 0
        self._start: Sequence[OpenNode] | None = None
        self._frontier = Frontier(scip, self._variables)
        self._is_shared = settings.is_shared
        is_open = program.is_unbounded_integer.any()
        self._deepest = _SAFE_DEPTH + 2 * program.integer.sum() if is_open else math.inf
        self.nodes = 0
        self.visits = 0
        """How often the current node was visited before."""

    def search(
        self, visit: Visitor, cutoff: Callable[[], float], start: Sequence[OpenNode] | None = None
    ) -> None:
        """Run until no node is left. `visit` gets the LP optimum, or None if the LP failed.

        It must act on an integral optimum, and when it gets None and all integers are fixed.
        With a `start`, only those nodes of another tree are searched.
        """
        scip, guard, self._start = self._scip, CallbackGuard(), start
        handler = _Handler(self, visit, guard)
        frequency = 1 if self._dense is not None or self._is_shared else -1
        scip.includeConshdlr(handler, "visitor", "", 0, 1, 1, propfreq=frequency, maxprerounds=0)
        scip.addPyCons(scip.createCons(handler, "visitor", separate=False))
        reserve = self._model.seconds_to_free
        # Setting the search up cannot be cut short either, and takes longer than that.
        if self._clock.remaining < 2.5 * reserve:
            raise Stopped
        self._model.set_time_limit(self._clock.remaining - reserve)
        self._current_cutoff = cutoff
        self._lower_cutoff()
        try:
            with self._clock.extended(-reserve), inside_scip:
                scip.optimize()
            status = scip.getStatus()
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            status = str(error)
        self.nodes = scip.getNNodes()
        scip.free()
        guard.reraise()
        if status == "timelimit":
            raise Stopped
        if status != "infeasible":
            raise SolverError(f"SCIP left the search tree unfinished ({status}).")

    # What a visitor may ask.

    @property
    def depth(self) -> int:
        return int(self._scip.getDepth())

    @property
    def is_too_deep(self) -> bool:
        """Whether the node lies so deep that the visitor must branch from here on.

        SCIP may branch on unbounded integers for ever.
        """
        return self._deepest < math.inf and self.depth > self._deepest

    @property
    def open_nodes(self) -> int:
        return int(self._scip.getNLeaves())

    def bound(self) -> float:
        """A bound on all open nodes."""
        return min(self._model.dual_bound(), self._cutoff)

    def box(self) -> tuple[Floats, Floats]:
        if self._box is None:
            lower, upper = self._read(_Variable.getLbLocal), self._read(_Variable.getUbLocal)
            lower[lower <= -tolerances.INFINITY] = -np.inf
            upper[upper >= tolerances.INFINITY] = np.inf
            self._box = lower, upper
        return self._box

    def cone(self, point: Floats) -> Cone | None:
        """The cone of the LP's basis at its optimum, or None if it cannot be trusted."""
        scip = self._scip
        if not scip.isLPSolBasic() or scip.getNLPCols() != len(self._column_of):
            return None
        basis = np.array(scip.getLPBasisInd(), dtype=int)
        columns = np.array([self._column_of[hash(column)] for column in scip.getLPColsData()])
        rows = scip.getLPRowsData()
        is_tight = np.ones(len(rows), dtype=bool)
        is_tight[-1 - basis[basis < 0]] = False
        normals, sides = [], []
        for position in np.flatnonzero(is_tight).tolist():
            row = rows[position]
            status = row.getBasisStatus()
            if status not in ("lower", "upper"):
                return None
            sign, side = (1.0, row.getLhs()) if status == "lower" else (-1.0, row.getRhs())
            normals.append(sign * self._coefficients(row))
            sides.append(sign * (side - row.getConstant()))
        tight = np.array(normals).reshape(len(sides), self._width)
        return Cone.at(point, *self.box(), columns[basis[basis >= 0]], tight, np.array(sides))

    # What a visitor may do. Closing the node or branching ends the visit.

    def close(self) -> None:
        self._result = SCIP_RESULT.CUTOFF

    def cut(self, cut: Inequality, local: bool = True) -> None:
        """Add a row to the LP. SCIP drops it when it has been slack for long."""
        row = self._row(cut, local)
        self._add_row(row)
        if not local:
            self._scip.addPoolCut(row)
        self._scip.releaseRow(row)

    def require(self, row: Inequality, local: bool = True) -> None:
        """Add a constraint, which unlike a cut is also propagated and never forgotten."""
        if local:
            self._scip.addConsLocal(self._constraint(row), name=self._new_name(), removable=False)
            if self._is_shared:
                self._frontier.rows[self._scip.getCurrentNode().getNumber()].append(row)
        else:
            self._scip.addCons(self._constraint(row), self._new_name(), removable=True)
        self._conclude(SCIP_RESULT.CONSADDED)

    def branch_at(self, column: int, value: float) -> None:
        """Split an integer column at a value between two whole numbers."""
        self._lower_cutoff()
        self._scip.branchVarVal(self._variables[column], value)
        self._result = SCIP_RESULT.BRANCHED

    def branch(self, children: Sequence[Sequence[Inequality]]) -> None:
        self._branch_into([OpenNode((), tuple(rows)) for rows in children])

    def give_half(self) -> list[OpenNode]:
        """Take half of the waiting nodes out of this tree. The visit goes on."""
        return self._frontier.give_half()

    def has_acted(self) -> bool:
        return self._result is not None

    def _branch_into(self, nodes: Sequence[OpenNode]) -> None:
        scip, frontier = self._scip, self._frontier
        self._lower_cutoff()
        estimate = scip.getLocalEstimate()
        boxes = [(box, node.rows) for node in nodes if (box := frontier.box(node)) is not None]
        for priority, (box, rows) in enumerate(boxes):
            child = scip.createChild(priority, estimate)
            frontier.narrow(child, box)
            for row in rows:
                scip.addConsNode(child, self._constraint(row), name=self._new_name())
            if rows and self._is_shared:
                frontier.rows[child.getNumber()] += rows
        self._result = SCIP_RESULT.BRANCHED if boxes else SCIP_RESULT.CUTOFF

    def _visit(self, visit: Visitor, has_lp: bool) -> Any:
        scip = self._scip
        self._begin()
        self._clock.check()
        if self._frontier.is_at_given_node():
            return SCIP_RESULT.CUTOFF
        if self._start is not None:
            start, self._start = self._start, None
            self._branch_into(start)
            return self._result
        has_lp = has_lp and scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        point = self._read(_Variable.getLPSol) if has_lp else None
        if point is not None and self._dense is not None:
            self._add_dense_rows(self._dense, point)
        if self._result is None:
            number = scip.getCurrentNode().getNumber()
            self.visits = self.visits + 1 if number == self._node_number else 0
            self._node_number, self.nodes = number, scip.getNNodes()
            visit(self, point)
            self._lower_cutoff()
        # "Infeasible" leaves the node to SCIP, which then branches on any open integer column.
        return SCIP_RESULT.INFEASIBLE if self._result is None else self._result

    def _propagate(self) -> Any:
        if self._frontier.is_at_given_node():
            return SCIP_RESULT.CUTOFF
        if self._dense is None or self._scip.getStage() != pyscipopt.SCIP_STAGE.SOLVING:
            return SCIP_RESULT.DIDNOTRUN
        self._begin()
        lower, upper = self.box()
        box = self._dense.propagate(lower, upper)
        if box is None:
            return SCIP_RESULT.CUTOFF
        for change, old, new in zip(
            (self._scip.chgVarLb, self._scip.chgVarUb), (lower, upper), box, strict=True
        ):
            columns = np.flatnonzero(old != new)
            for column, bound in zip(columns.tolist(), new[columns].tolist(), strict=True):
                change(self._variables[column], bound)
        # Reporting the changes would only have SCIP call again, to find nothing more.
        return SCIP_RESULT.DIDNOTFIND

    def _begin(self) -> None:
        if not self._variables:
            self._variables += [self._scip.getTransformedVar(v) for v in self._model.variables]
        self._result = self._box = None

    @cached_property
    def _column_of(self) -> dict[int, int]:
        """Our column for the hash of each LP column.

        Presolve takes the columns that it fixes out of the LP.
        """
        variables = enumerate(self._variables)
        return {hash(each.getCol()): column for column, each in variables if each.isInLP()}

    def _add_dense_rows(self, dense: DenseRows, point: Floats) -> None:
        for line in dense.violated(point).tolist():
            if line not in self._dense_rows:
                inequality = Inequality(-dense.matrix[line], -dense.sides[line])
                self._dense_rows[line] = self._row(inequality, local=False, removable=False)
            if self._dense_rows[line].getLPPos() < 0:
                self._add_row(self._dense_rows[line])

    def _release_dense_rows(self) -> None:
        while self._dense_rows:
            self._scip.releaseRow(self._dense_rows.popitem()[1])

    def _row(self, inequality: Inequality, local: bool, removable: bool = True) -> Any:
        scip, name, coefficients = self._scip, self._new_name(), inequality.coefficients
        row = scip.createEmptyRowUnspec(name, inequality.side, None, local, removable=removable)
        scip.cacheRowExtensions(row)
        columns = np.flatnonzero(coefficients)
        for column, value in zip(columns.tolist(), coefficients[columns].tolist(), strict=True):
            scip.addVarToRow(row, self._variables[column], value)
        scip.flushRowExtensions(row)
        return row

    def _add_row(self, row: Any) -> None:
        is_infeasible = self._scip.addCut(row, forcecut=True)
        self._conclude(SCIP_RESULT.CUTOFF if is_infeasible else SCIP_RESULT.SEPARATED)

    def _lower_cutoff(self) -> None:
        cutoff = self._current_cutoff()
        if cutoff < self._cutoff:
            self._cutoff = cutoff
            self._scip.setObjlimit(cutoff)

    def _conclude(self, result: Any) -> None:
        if self._result != SCIP_RESULT.CUTOFF:
            self._result = result

    def _read(self, getter: Callable[[Any], float]) -> Floats:
        return np.fromiter(map(getter, self._variables), float, self._width)

    def _constraint(self, row: Inequality) -> Any:
        columns = np.flatnonzero(row.coefficients)
        values = row.coefficients[columns].tolist()
        return self._model.inequality(columns.tolist(), values, row.side, None)

    def _new_name(self) -> str:
        self._names += 1
        return f"r+{self._names}"

    def _coefficients(self, row: Any) -> Floats:
        name = row.name
        coefficients = self._known_rows.get(name)
        if coefficients is None:
            coefficients = np.zeros(self._width)
            coefficients[[self._column_of[hash(c)] for c in row.getCols()]] = row.getVals()
            # Only the names given here are known to be unique.
            if name.startswith("r") and name[1:].lstrip("+").isdigit():
                self._remember(name, coefficients)
        return coefficients

    def _remember(self, name: str, coefficients: Floats) -> None:
        if len(self._known_rows) * self._width > 4_000_000:
            self._known_rows.clear()
        self._known_rows[name] = coefficients


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, tree: Tree, visit: Visitor, guard: CallbackGuard) -> None:
        self._tree, self._visit, self._guard = tree, visit, guard

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._tree._visit, self._visit, True)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._tree._visit, self._visit, False)

    def consprop(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._tree._propagate)

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self._tree._model.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def consexitsol(self, *_: Any) -> None:
        self._tree._release_dense_rows()

    def _guarded(self, callback: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        with back_in_python:
            result = self._guard.call(callback, *arguments)
        if result is None:
            # The callback raised, so nothing that SCIP does from here on is read.
            self.model.interruptSolve()
            result = SCIP_RESULT.CUTOFF
        return {"result": result}
