"""Solve the master, answer its decision, and pool the responses, until the bound meets a point."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....core import tolerances
from ....core.arrays import Floats
from ....core.errors import NotApplicableError, SolverError
from ....core.nonlinear.intervals import span
from ....core.nonlinear.problem import NonlinearProblem
from ....core.nonlinear.program import NonlinearProgram
from ....follower.nonlinear.ties import Faces
from ....follower.nonlinear.verification import NonlinearVerifier
from ....presolve.nonlinear.domains import restrictions
from ....presolve.nonlinear.levels import Levels
from ....reformulations.nonlinear.master import Master
from ....reformulations.nonlinear.pessimism import add_worst_cases
from ....subproblems.nonlinear import Bounded, NonlinearSolver
from ...local_search.beside import Beside
from ...run import Run
from .pooling import Pool
from .remarks import bounds_remark, domain_remark

# Where the master has no bound, points are sought in these boxes.
_BOXES = 1e2, 1e4, 1e6
_FIRST_MARGIN, _LEAST_MARGIN = 1e-4, 5e-7
# A master that lacks a known cut is given up after so many nodes, and after more the next time.
_FIRST_PATIENCE, _PATIENCE_GROWTH = 20, 1.2
_FIRST_DESCENT = 30


class _Outdated(Exception):
    """Ends the search of a master that has since gained cuts."""


class Discretisation:
    """`epsilon` is how near an infimum that is not attained should be approached."""

    def __init__(self, run: Run, epsilon: float) -> None:
        self._run, self._epsilon = run, epsilon / abs(run.problem.units.factor)
        quick, verifier = (
            NonlinearSolver(run.backend, replace(run.request, quick=True)),
            run.verifier,
        )
        if isinstance(verifier, NonlinearVerifier) and verifier.scaled is run.problem:
            self._faces = verifier.faces
        else:
            self._faces = Faces(Levels(run.problem), quick)
        self._levels, self._width = self._faces.levels, run.problem.high_point.width
        self._solver = NonlinearSolver(run.backend, replace(run.request, is_lean=True))
        remark, self._claims_bound = domain_remark(self._levels, quick)
        run.remark, run.advice, run.is_exhaustive = remark, bounds_remark(self._levels), False
        self._master = Master(self._levels, quick)
        add_worst_cases(self._master)
        self._pool, self._beside = Pool(self._master, quick), Beside(run, np.arange(self._width))
        self._patience, self._next_descent = float(_FIRST_PATIENCE), _FIRST_DESCENT
        self._has_receded = False

    def solve(self) -> None:
        run, master = self._run, self._master
        self._descend(run.point)
        found = Bounded(-math.inf, is_finished=False)
        if self._claims_bound:
            run.raise_bound(span(self._levels.objective, self._levels.box)[0] - tolerances.ROUNDOFF)
            found = self._converge(lambda: master.with_margin(0.0), 0.0, True)
        else:
            self._converge(lambda: self._tame(master.with_margin(0.0)), 0.0, False)
        for size in _BOXES:
            if (found.bound > -math.inf and not self._has_receded) or not self._claims_bound:
                break
            cuts = run.statistics["cuts"]
            self._converge(lambda size=size: _boxed(master.with_margin(0.0), size), 0.0, False)  # type: ignore[misc]
            if run.statistics["cuts"] > cuts:
                found = self._converge(lambda: master.with_margin(0.0), 0.0, True)
        if master.is_open and found.point is not None:
            self._approach_infimum()
        if not (found.is_finished and found.bound > -math.inf):
            self._beside.improve_thoroughly()
        if self._has_receded:
            run.note = (
                "At some decisions the follower has no optimum, and they count as infeasible."
            )
        run.note = run.note or _why_open(found, self._claims_bound)

    def _tame(self, program: NonlinearProgram) -> NonlinearProgram:
        """What a solver can search of a program with poles: a box, without the poles."""
        program, start = _boxed(program, _BOXES[1]), self._run.point
        for each in dict.fromkeys(r for formula in program.formulas for r in restrictions(formula)):
            ends = span(each.argument, program.box)
            if each.kind != "root" and not each.holds_within(ends):
                is_own = start is not None and max(each.argument.columns) < self._width
                is_negative = ends[1] <= 0 or (is_own and each.argument.at(start) < 0)
                program.require(each.argument * (1 - 2 * is_negative), tolerances.CLEAR, math.inf)
        return program

    def _descend(self, start: Floats | None) -> None:
        """Look for a point by a local solve of the master."""
        run, program = self._run, self._master.with_margin(0.0)
        if run.problem.is_pessimistic:
            return
        if all(program.integer[column] for column in run.problem.linking_columns):
            return
        if all(part.continuous for part in self._levels.parts):
            with suppress(SolverError, NotApplicableError):
                found = self._solver.local_optimum(program, np.empty(0) if start is None else start)
                run.answer(self._completed(found), is_counted_on=False)

    def _approach_infimum(self) -> None:
        """Find points that violate by a margin what they must, and rule out limits of none."""
        run, master, margin, has_witness = self._run, self._master, _FIRST_MARGIN, False
        run.is_unattained = True
        while True:
            cuts = run.statistics["cuts"]
            self._converge(lambda margin=margin: master.with_margin(margin), margin, False)  # type: ignore[misc]
            distance = run.value - run.bound
            if distance > self._epsilon and (not has_witness or run.statistics["cuts"] > cuts):
                has_witness = True
                witnessed = lambda: master.with_witness(tolerances.SAFE_MARGIN)  # noqa: E731
                self._converge(witnessed, 0.0, True)
                distance = run.value - run.bound
            if run.bound == math.inf or distance <= self._epsilon or margin <= _LEAST_MARGIN:
                break
            margin = max(margin * min(self._epsilon / distance / 2, 0.5), _LEAST_MARGIN)
        if math.isfinite(distance):
            run.note = (
                "The optimum may not be attained. This point is within"
                f" {distance * abs(run.problem.units.factor):.3g} of the bound."
            )

    def _converge(
        self, make: Callable[[], NonlinearProgram], margin: float, is_relaxation: bool
    ) -> Bounded:
        """Solve a form of the master until its optimum brings neither a cut nor a better point."""
        run = self._run
        while True:
            run.statistics["rounds"] += 1
            cuts, value = run.statistics["cuts"], run.value
            with suppress(_Outdated):
                found = self._solve(make(), margin, is_relaxation)
                if found.point is not None:
                    self._settle(found.point, margin)
                if is_relaxation:
                    run.raise_bound(found.bound)
                is_new = found.is_finished and is_relaxation and run.value < value
                if found.point is None or (run.statistics["cuts"] == cuts and not is_new):
                    return found

    def _solve(self, program: NonlinearProgram, margin: float, is_relaxation: bool) -> Bounded:
        run, cuts, earlier = self._run, self._run.statistics["cuts"], self._solver.nodes

        def on_node(nodes: int, relaxed: Callable[[], Floats] | None) -> float:
            run.statistics["nodes"] = earlier + nodes
            if run.statistics["cuts"] > cuts and nodes > self._patience:
                self._patience *= _PATIENCE_GROWTH
                raise _Outdated
            if relaxed and earlier + nodes >= self._next_descent:
                self._next_descent = 2 * (earlier + nodes)
                self._descend(relaxed())
            return self._beside.on_node(earlier + nodes, relaxed)

        def on_point(point: Floats) -> None:
            with suppress(SolverError):
                self._settle(point, margin)

        on_bound = run.raise_bound if is_relaxation else None
        try:
            return self._solver.solve(
                program, run.value, run.allowed_gap / 2, on_point, on_bound, on_node
            )
        finally:
            run.statistics["nodes"] = self._solver.nodes

    def _settle(self, point: Floats, margin: float) -> None:
        """Offer what is feasible at the point's decision, and pool what shows that it is not."""
        run, faces, objective = self._run, self._faces, self._levels.objective
        answered = point = self._completed(point)
        if run.cannot_improve(objective.at(point)):
            return
        is_optimal = True
        for each in faces.programs:
            regret = each.regret(point)
            # It may be another of several optima, which only a sharp response can show.
            sharp = point if regret.is_optimal else each.polished(point)
            if sharp is not point and (again := each.regret(sharp)).is_optimal:
                regret, point, answered = again, sharp, answered.copy()
                answered[each.part.columns] = sharp[each.part.columns]
            run.statistics["follower_solves"] += 1
            if regret.response is None:
                self._has_receded |= regret.amount > 0
                return
            if not regret.is_optimal:
                run.statistics["cuts"] += self._pool.add_better(
                    each, point, regret.response, margin
                )
            if not regret.is_optimal or each.is_near(point, regret.response, tolerances.CLEAR):
                answered = answered.copy()
                answered[each.part.columns] = regret.response[each.part.columns]
            is_optimal &= regret.is_optimal
        if faces.hostile:
            answered = self._worst(answered, margin if is_optimal else None)
        is_kept = run.try_point(self._completed(answered))
        if is_optimal and run.value - objective.at(point) > run.allowed_gap / 4:
            is_kept |= run.try_point(point)
        if not is_kept and not run.cannot_improve(objective.at(answered)):
            with suppress(NotApplicableError):
                run.answer(point, is_counted_on=False)

    def _worst(self, point: Floats, margin: float | None) -> Floats:
        """The pessimistic followers' worst tie. With a margin, it is pooled if it matters."""
        faces, objective = self._faces, self._levels.objective
        worst = faces.worst(point, objective, faces.hostile)
        if margin is not None:
            ties = [tie for _, tie in faces.threats(point, faces.hostile)]
            for tie in (each for each in [worst, *ties] if np.isfinite(each).all()):
                self._run.statistics["cuts"] += self._pool.add_worse(
                    faces.hostile, point, tie, margin
                )
        return worst if np.isfinite(worst).all() else point

    def _completed(self, point: Floats) -> Floats:
        problem = self._run.problem
        point = problem.high_point.rounded(point[: self._width])
        return problem.with_terms(point) if isinstance(problem, NonlinearProblem) else point


def _boxed(program: NonlinearProgram, size: float) -> NonlinearProgram:
    centre = program.rounded(np.empty(0))
    program.lower = np.maximum(program.lower, centre - size).tolist()
    program.upper = np.minimum(program.upper, centre + size).tolist()
    return program


def _why_open(found: Bounded, claims_bound: bool) -> str:
    if not claims_bound:
        return "Optimality is not proved."
    if found.bound == -math.inf:
        return "The relaxation has no bound, so the model may be unbounded."
    if not found.is_finished:
        return "The global solver's bound has stopped moving."
    return "No response cuts the relaxation's optimum off, and it is not bilevel feasible."
