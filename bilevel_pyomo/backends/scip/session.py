"""SCIP through PySCIPOpt."""

from collections.abc import Mapping
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING

from ...core import tolerances
from ...core.program import Program
from ..protocol import Backend, Capability, Ending, Outcome, Request
from ..reuse import CallbackGuard, same_structure
from .lp import ScipLp
from .model import LiveModel, ScipModel
from .muting import back_in_python, inside_scip
from .options import check_parameters
from .threads import on_lasting_thread

_ENDINGS = {
    "optimal": Ending.OPTIMAL,
    "gaplimit": Ending.OPTIMAL,
    "infeasible": Ending.INFEASIBLE,
    "unbounded": Ending.UNBOUNDED,
    "inforunbd": Ending.INFEASIBLE_OR_UNBOUNDED,
    "timelimit": Ending.STOPPED,
    "userinterrupt": Ending.STOPPED,
}
_EVENTS = (
    SCIP_EVENTTYPE.BESTSOLFOUND,
    SCIP_EVENTTYPE.LPSOLVED,
    SCIP_EVENTTYPE.NODEFOCUSED,
    SCIP_EVENTTYPE.PRESOLVEROUND,
)
_SMALL_ENTRIES = 5_000
_QUICK_PARAMETERS = {
    "conflict/enable": False,
    "misc/usesymmetry": 0,
    "misc/usesmalltables": True,
    "branching/pscost/priority": 100_000,
    "limits/nodes": 1_000,
}
_DIVING_PARAMETERS = {
    "branching/pscost/priority": 100_000,
    "misc/usesymmetry": 0,
    "heuristics/fracdiving/freq": 10,
    "heuristics/fracdiving/freqofs": 0,
}
_LARGE_PARAMETERS = {
    "branching/pscost/priority": 100_000,
    "misc/usesymmetry": 0,
    "propagating/probing/maxprerounds": 0,
}
_MANY_INTEGERS, _SPARSE = 1_500, 0.05
# For a second try, after SCIP has given up on its LP.
CAREFUL_PARAMETERS = {
    "lp/scaling": 2,
    "lp/presolving": False,
    "lp/minmarkowitz": 0.999,
    "lp/fastmip": 0,
    "lp/refactorinterval": 10,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "numerics/feastol": tolerances.SOLVER,
    "limits/nodes": -1,
}


class Scip:
    """The SCIP backend."""

    name = "scip"
    capabilities = frozenset({Capability.SOS1, Capability.PRODUCTS, Capability.TREE})

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = dict(options or {})
        if self.options:
            check_parameters(self.options)

    def session(self) -> "ScipSession":
        return ScipSession(self)


def scip_parameters(backend: Backend, request: Request) -> dict[str, Any]:
    """The seed, and the user's own parameters if they are meant for SCIP."""
    own = backend.options if isinstance(backend, Scip) else {}
    return {"randomization/randomseedshift": request.seed % 2**31} | own


class ScipSession:
    """A live SCIP, which keeps its LP and its model between solves."""

    def __init__(self, backend: Scip) -> None:
        self._backend = backend
        self._lp: ScipLp | None = None
        self._model: ScipModel | None = None
        self._listener = Listener(_EVENTS)
        self._is_hard = False

    def __del__(self) -> None:
        # The model and its plugin refer to each other, which would keep both until a full
        # garbage collection.
        self._free()

    def _free(self) -> None:
        model, self._model = self._model, None
        if model is not None:
            model.scip.free()

    def solve(self, program: Program, request: Request) -> Outcome:
        if len(program.products):
            return on_lasting_thread(lambda: self._solve_and_free(program, request))
        return self._solve(program, request)

    def _solve_and_free(self, program: Program, request: Request) -> Outcome:
        try:
            return self._solve(program, request)
        finally:
            self._free()

    def _solve(self, program: Program, request: Request) -> Outcome:
        if not program.integer.any() and len(program.pairs) + len(program.products) == 0:
            if self._lp is not None and same_structure(self._lp.program, program):
                self._lp.update(program)
            else:
                self._lp = ScipLp(program)
            outcome = self._lp.solve(request)
            if outcome.ending is not Ending.FAILED:
                return outcome
            # SCIP proper knows how to coax its LP solver through numerical trouble.
            self._lp = None
        outcome = self._solve_model(program, request)
        if outcome.detail == "nodelimit":
            # These programs are not small after all.
            self._is_hard = True
            self._load(program, request)
            outcome = self._solve_model(program, request)
        if outcome.ending is Ending.FAILED:
            self._load(program, request).scip.setParams(CAREFUL_PARAMETERS)
            outcome = self._solve_model(program, request)
        return outcome

    def _solve_model(self, program: Program, request: Request) -> Outcome:
        model = self._model
        if model is not None and model.can_become(program):
            model.update(program)
        else:
            model = self._load(program, request)
        outcome = self._listener.optimize(model, request)
        if outcome.ending is Ending.FAILED and outcome.detail != "nodelimit":
            self._free()
        return outcome

    def _load(self, program: Program, request: Request) -> ScipModel:
        self._free()
        self._model = model = ScipModel(program)
        model.branch_first(request.branch_first)
        events: tuple[Any, ...] = _EVENTS
        if len(program.products):
            # At the usual tolerance the bound can end too far from the verified point.
            model.scip.setParam("numerics/feastol", tolerances.ROUNDOFF)
            # Spatial branching closes a gap only in the limit.
            model.scip.setParams(
                {"limits/gap": tolerances.ROUNDOFF, "limits/absgap": tolerances.SOLVER}
            )
        elif (request.quick or request.wants_points) and _is_large_and_sparse(program):
            model.scip.setSeparating(SCIP_PARAMSETTING.OFF)
            model.scip.setParams(_LARGE_PARAMETERS)
        elif request.quick and not self._is_hard:
            # Such a solve is over before anyone waits for Ctrl-C, and each event costs time.
            events = _EVENTS[:1] if program.matrix.nnz <= _SMALL_ENTRIES else events
            model.scip.setPresolve(SCIP_PARAMSETTING.OFF)
            model.scip.setHeuristics(SCIP_PARAMSETTING.OFF)
            model.scip.setSeparating(SCIP_PARAMSETTING.OFF)
            model.scip.setParams(_QUICK_PARAMETERS)
        else:
            # On programs of our size, SCIP's default cut rounds cost more than the whole search.
            model.scip.setSeparating(SCIP_PARAMSETTING.FAST)
            # Neither looks at the clock, and on dense rows they run for seconds.
            model.scip.setParams(
                {"constraints/SOS1/maxtightenbds": 0, "constraints/SOS1/implprop": False}
            )
            if request.is_lean:
                _make_lean(model, request.wants_points)
        model.scip.setParams(scip_parameters(self._backend, request))
        self._listener = Listener(events)
        model.scip.includeEventhdlr(self._listener, "listener", "reports progress")
        return model


def _is_large_and_sparse(program: Program) -> bool:
    """Whether presolve and heuristics pay even in one of many solves."""
    is_sparse = program.matrix.nnz < _SPARSE * program.width * program.matrix.shape[0]
    return is_sparse and program.integer.sum() >= _MANY_INTEGERS and len(program.pairs) == 0


def _make_lean(model: ScipModel, wants_points: bool) -> None:
    """Spend the time on nodes. Presolve still pays where there are pairs."""
    scip = model.scip
    scip.setHeuristics(SCIP_PARAMSETTING.FAST)
    scip.setSeparating(SCIP_PARAMSETTING.OFF)
    scip.setParam("branching/relpscost/maxreliable", 1)
    if len(model.program.pairs) == 0:
        scip.setPresolve(SCIP_PARAMSETTING.FAST)
    if wants_points:
        scip.setParams(_DIVING_PARAMETERS)


class Listener(pyscipopt.Eventhdlr):
    """Lets Python run during a solve: that is when it notices Ctrl-C."""

    def __init__(self, events: tuple[Any, ...] = _EVENTS) -> None:
        self._events, self.guard = events, CallbackGuard()
        self.solving: tuple[LiveModel, Request] | None = None

    def optimize(self, model: LiveModel, request: Request) -> Outcome:
        """Solve the model that this listens to."""
        scip = model.scip
        model.set_time_limit(request.clock.remaining - model.seconds_to_free)
        scip.setObjlimit(min(request.cutoff, tolerances.INFINITY))
        self.solving = model, request
        try:
            with inside_scip:
                scip.optimize()
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            return Outcome(Ending.FAILED, detail=str(error))
        finally:
            self.solving = None
            self.guard.reraise()
        status = scip.getStatus()
        ending = _ENDINGS.get(status, Ending.FAILED)
        return Outcome(ending, model.best_point(), model.dual_bound(), scip.getNNodes(), status)

    def eventinit(self) -> None:
        for event in self._events:
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        if self.solving is None:
            return
        with back_in_python:
            must_stop = self.guard.call(self._hear, event, *self.solving) or self.guard.error
        # SCIP refuses an interrupt while it sets up the tree; the next event will do.
        if must_stop and self.model.getStage() != pyscipopt.SCIP_STAGE.INITSOLVE:
            self.model.interruptSolve()

    def _hear(self, event: Any, model: LiveModel, request: Request) -> bool:
        if request.on_point and event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            point = model.best_point()
            if point is not None:
                request.on_point(point)
        elif event.getType() == SCIP_EVENTTYPE.NODEFOCUSED:
            if request.on_count:
                request.on_count(model.scip.getNTotalNodes())
            if request.on_bound:
                request.on_bound(model.dual_bound())
            self._tell_node(model, request, None)
        elif request.on_node and event.getType() == SCIP_EVENTTYPE.LPSOLVED:
            has_point = model.scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
            self._tell_node(model, request, model.relaxed_point if has_point else None)
        return request.clock.should_stop()

    def _tell_node(self, model: LiveModel, request: Request, relaxed: Any) -> None:
        if request.on_node:
            scip = model.scip
            cutoff = request.on_node(scip.getNTotalNodes(), relaxed)
            if cutoff < min(scip.getObjlimit(), scip.getPrimalbound()):
                scip.setObjlimit(cutoff)
