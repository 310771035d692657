"""Put the optimality conditions of convex nonlinear followers into a Pyomo model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..backends.protocol import Request
from ..backends.registry import backends_for
from ..core.clock import Clock
from ..core.errors import NotApplicableError, OptionError
from ..core.nonlinear.formula import total
from ..core.nonlinear.program import Label, NonlinearProgram, Row
from ..core.options import parse_options
from ..core.reformulation import Report
from ..methods.declaration import NoOptions
from ..methods.forms import Forms
from ..methods.nonlinear import convex_followers, levels_of
from ..reformulations.kkt import KktOptions
from ..reformulations.nonlinear.conditions import (
    Conditions,
    define_duals,
    has_slater_point,
    uses_duals,
)
from ..subproblems.nonlinear import NonlinearSolver
from .extraction import Extraction
from .formulas import translator
from .transformed import Transformed, retire

_RELAXATION = (
    "no Slater point is proved, so these are Fritz John conditions; a solution that passes"
    " bp.verify is optimal"
)


class NonlinearTransformed(Transformed):
    """The transformations `kkt` and `high_point` of a nonlinear model."""

    def __init__(
        self,
        model: Any,
        extraction: Extraction,
        method: str,
        options: Mapping[str, Any],
        pair_form: str,
    ) -> None:
        problem, (backend, *_), clock = extraction.problem, backends_for("scip"), Clock()
        forms = Forms(problem, backend, Request(clock))
        _check(method, options, forms)
        levels, solver, conditions = levels_of(forms), NonlinearSolver(backend, Request(clock)), []
        program = levels.high_point()
        with clock.raising_on_ctrl_c():
            for part in levels.parts if method == "kkt" else ():
                has_duals = uses_duals(problem, part)
                form = part if has_duals else replace(part.tidied, objective=part.objective)
                conditions.append(
                    Conditions(program, problem, form, has_duals or has_slater_point(form, solver))
                )
        if conditions:
            define_duals(program, problem, conditions)
        is_exact = bool(conditions) and all(each.are_sufficient for each in conditions)
        notes = (_RELAXATION,) * (bool(conditions) and not is_exact)
        report = Report(method=method, kind="exact" if is_exact else "relaxation", notes=notes)
        self._begin(model, extraction, report, pair_form)
        self._add(program, len(levels.rows))
        self._replace(levels.rows)
        self._duals = pyo.ComponentMap(self._dual_expressions(conditions))

    def dual(self, source: Any) -> Any:
        self._level_of(source)
        return self._duals.get(source, 0.0)

    def _add(self, program: NonlinearProgram, own_rows: int) -> None:
        problem, members = self._extraction.problem, self._members
        members += self._extraction.variables
        members += [None] * (problem.high_point.width - len(members))
        for j in range(len(members), program.width):
            ends = [
                end if math.isfinite(end) else None for end in (program.lower[j], program.upper[j])
            ]
            members.append(self._member(pyo.Var, program.labels.get(j, ("auxiliary", "")), None))
            members[j].bounds = ends
        for row in program.rows[own_rows:]:
            self._constrain(row, row.label if row.label[0] else ("condition", ""))
        if program.pairs:
            self._add_pairs("pair", list(range(1, len(program.pairs) + 1)), np.array(program.pairs))

    def _constrain(self, row: Row, label: Label) -> None:
        body = translator(self._members)(row.formula)
        ends = [end if math.isfinite(end) else None for end in (row.lower, row.upper)]
        if not row.formula.columns:
            body = pyo.Param(initialize=body, mutable=True)
            body.construct()
        self._member(
            pyo.Constraint,
            label,
            body == row.upper if row.lower == row.upper else (ends[0], body, ends[1]),
        )

    def _member(self, kind: Any, label: Label, expression: Any) -> Any:
        """Add a variable or a constraint to the component of its role."""
        (role, key), extraction = label, self._extraction
        if self.block.component(role) is None:
            self.block.add_component(
                role, pyo.Var(pyo.Any, dense=False) if kind is pyo.Var else kind(pyo.Any)
            )
        component = self.block.component(role)
        index = key if key and key not in component else f"{key}{len(component) + 1}"
        if expression is not None:
            component[index] = expression
        if not hasattr(self, "_named"):
            self._named = dict(
                zip(extraction.problem.row_names, extraction.constraints, strict=True)
            )
            self._named |= zip(extraction.problem.column_names, extraction.variables, strict=False)
        if key in self._named:
            self._by_role.setdefault(role, pyo.ComponentMap())[self._named[key]] = component[index]
            self._sources[component[index]] = self._named[key]
        return component[index]

    def _replace(self, rows: list[Row]) -> None:
        extraction, decided = self._extraction, set(self._extraction.decided)
        for row in (row for row in rows if row.source in decided):
            self._constrain(row, ("rewritten", extraction.problem.row_names[row.source]))
            retire(extraction.constraints[row.source])
        self._settle_objectives()

    def _dual_expressions(self, conditions: list[Conditions]) -> list[tuple[Any, Any]]:
        extraction, built = self._extraction, translator(self._members)
        terms = pyo.ComponentMap()
        for each in conditions:
            for side, multiplier in each.multipliers.items():
                source = (
                    extraction.constraints[side.row]
                    if side.row >= 0
                    else extraction.variables[side.column]
                )
                dual = multiplier * side.dual_unit(extraction.problem, each.part) * each.weight**-1
                terms.setdefault(source, []).append(dual)
        return [(source, built(total(each))) for source, each in terms.items()]


def _check(method: str, options: Mapping[str, Any], forms: Forms) -> None:
    if method not in ("kkt", "high_point"):
        raise NotApplicableError(
            f"The {method} reformulation declines this model: {forms.scaled.nonlinearity}. For a"
            " convex follower, use kkt."
        )
    given: Any = parse_options(KktOptions if method == "kkt" else NoOptions, options, method)
    if method == "kkt" and (given.big_m is not None or given.complementarity == "big_m"):
        raise OptionError(f"Big-M rows need a quadratic model, and {forms.scaled.nonlinearity}.")
    if method == "kkt" and (reason := convex_followers(forms)):
        raise NotApplicableError(
            f"The kkt reformulation declines this model: {reason}. Use bp.solve."
        )
