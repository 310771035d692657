"""Put a reformulation into a Pyomo model, and keep the way back."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import replace_expressions
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from ..backends.pyomo_model import add_constraints, add_sos1, add_variables
from ..core.arrays import Indices, rows_touching
from ..core.errors import ModelError
from ..core.program import Program
from ..core.reformulation import Reformulation, Report
from ..solving.reformulate import Refiner
from .construction import objective
from .evaluation import dual_at_current_values
from .extraction import Extraction

_ATTRIBUTE = "_bilevel_reformulation"


class Transformed:
    """What a transformation did to a model. The generated components are in `block`."""

    def __init__(
        self,
        model: Any,
        extraction: Extraction,
        reformulation: Reformulation,
        refiner: Refiner | None,
        pair_form: str,
    ) -> None:
        self._begin(model, extraction, reformulation.report, pair_form)
        self._refiner, self._is_iterated = refiner, refiner is not None
        self._has_all_duals = reformulation.has_all_duals
        self.has_follower = len(reformulation.columns) == extraction.problem.high_point.width
        self._groups_added = [0, 0, 0]
        self._program = program = reformulation.builder.program()
        self._members = self._own_members(reformulation, program)
        self._add_new_groups(reformulation, program)
        self._replace_what_changed(reformulation, program)

    def _begin(self, model: Any, extraction: Extraction, report: Report, pair_form: str) -> None:
        self.report: Report = report
        self.block = pyo.Block(concrete=True)
        model.add_component(unique_component_name(model, "bilevel"), self.block)
        self._extraction, self._pair_form = extraction, pair_form
        self._refiner, self._is_iterated, self.has_follower = None, False, True
        self._by_role: dict[str, ComponentMap] = {}
        self._sources, self._members = ComponentMap(), []
        setattr(model, _ATTRIBUTE, self)
        if extraction.additions is not None:
            _adopt(self.block, extraction.additions)

    def __getstate__(self) -> dict[str, Any]:
        """The state without the refiner. A live solver can be neither cloned nor pickled."""
        return vars(self) | {"_refiner": None}

    def __str__(self) -> str:
        return str(self.report)

    def __repr__(self) -> str:
        return f"Transformed({self.report!r})"

    def _repr_html_(self) -> str:
        return self.report._repr_html_()

    def dual(self, source: Any) -> Any:
        """The dual of a follower's constraint or of a variable's bounds, with Pyomo's sign.

        It is an expression, or a number from the current values where no multiplier was needed.
        """
        level, owned = self._level_of(source), self._with_role(source, "dual_")
        if not owned and not getattr(self, "_has_all_duals", True):
            return dual_at_current_values(self._extraction, source)
        sense = 1 if level.objective.is_minimizing() else -1
        terms = [
            member if sense * (-1 if role.endswith("upper") else 1) > 0 else -member
            for role, member in owned
        ]
        return sum(terms[1:], terms[0]) if terms else 0.0

    def slack(self, source: Any, side: str | None = None) -> Any:
        """The slack of an inequality or a bound. For a range, `side` is "lower" or "upper"."""
        found = [
            each for role, each in self._with_role(source, "slack_") if role.endswith(side or "")
        ]
        is_own_slack = source.ctype is pyo.Var and source.lb == 0 and side != "upper"
        found += [source] * is_own_slack
        if self.report.method == "strong_duality" and self._owner_of(source) >= 0:
            # The compact forms have no variables for slacks.
            found = _slack_expressions(source, side) if len(found) == is_own_slack else found
        if len(found) != 1:
            remedy = (
                'Pass side="lower" or "upper".' if found else "It is not a follower's inequality."
            )
            raise ModelError(f"{source.name} has {len(found)} slacks. {remedy}")
        return found[0]

    def generated(self, source: Any) -> list[Any]:
        """All variables and constraints made for one of the user's."""
        return [member for _, member in self._with_role(source, "")]

    def source(self, generated: Any) -> Any:
        """The user's constraint or variable that a generated one stems from; None for a cut."""
        return self._sources.get(generated)

    def refine(self) -> bool:
        """Cut off the model's values if they are not the optimum. Call it after each solve.

        False once the model is exact. Its variables then hold the verified optimum, if there is
        one.
        """
        if self._refiner is None:
            cause = (
                "was copied from the one that was transformed"
                if self._is_iterated
                else "needs no refining"
            )
            raise ModelError(f"This {self.report.method} model {cause}.")
        values = [member.value for member in self._members]
        if all(value is None for value in values):
            raise ModelError("The model holds no values. Solve it, then call refine().")
        # A solver leaves out a variable that no row holds.
        point = self._program.rounded(np.nan_to_num(np.array(values, dtype=float)))
        goes_on = self._refiner.refine(point)
        reformulation = self._refiner.reformulation()
        self.report, self._program = reformulation.report, reformulation.builder.program()
        self._add_new_groups(reformulation, self._program)
        if not goes_on and self.report.values:
            self.load_best()
        return goes_on

    def load_best(self) -> None:
        """Give the user's variables the values of the best verified point."""
        if not self.report.values:
            raise ModelError(
                "No verified point is known. Solve the model and use bp.load_solution."
            )
        names, values = self._extraction.problem.column_names, self.report.values
        self._extraction.load(np.array([values.get(name, 0.0) for name in names]))

    @property
    def extraction(self) -> Extraction:
        """The bilevel problem as it was before the transformation."""
        return self._extraction

    def _own_members(self, reformulation: Reformulation, program: Program) -> list[Any]:
        """A variable or a product for each of the problem's columns that is kept."""
        variables, names = self._extraction.variables, reformulation.problem.column_names
        columns = reformulation.columns
        members = [variables[j] if j < len(variables) else None for j in columns.tolist()]
        linearised = np.setdiff1d(np.flatnonzero(columns >= len(variables)), program.products[:, 0])
        linearised = linearised[program.is_used[linearised]]
        if len(linearised):
            added = add_variables(
                self.block, "product", [names[j] for j in linearised], program, linearised
            )
            for column, variable in zip(linearised, added, strict=True):
                members[column] = variable
        for result, first, second in reformulation.problem.high_point.products.tolist():
            if self.has_follower and members[result] is None:
                members[result] = members[first] * members[second]
        return members

    def _add_new_groups(self, reformulation: Reformulation, program: Program) -> None:
        builder, members = reformulation.builder, self._members
        all_groups = builder.column_groups, builder.row_groups, builder.pair_groups
        columns, rows, pairs = (
            groups[done:] for groups, done in zip(all_groups, self._groups_added, strict=True)
        )
        self._groups_added = list(map(len, all_groups))
        problem, extraction = reformulation.problem, self._extraction
        sources = dict(zip(problem.row_names, extraction.constraints, strict=True))
        sources |= zip(problem.column_names, extraction.variables, strict=False)
        factors = {result: pair for result, *pair in program.products.tolist()}

        def record(role: str, keys: Any, added: list[Any]) -> None:
            for key, member in zip(keys, added, strict=True):
                if key in sources and member is not None:
                    self._by_role.setdefault(role, ComponentMap())[sources[key]] = member
                    self._sources[member] = sources[key]

        for group in columns:
            is_variable = [column not in factors for column in group.positions.tolist()]
            keys = [key for key, keep in zip(group.keys, is_variable, strict=True) if keep]
            added = add_variables(
                self.block, group.role, keys, program, group.positions[is_variable]
            )
            record(group.role, keys, added)
            for column, keep in zip(group.positions.tolist(), is_variable, strict=True):
                first, second = factors.get(column, (0, 0))
                members.append(
                    self.block.component(group.role)[group.keys[column - group.start]]
                    if keep
                    else members[first] * members[second]
                )
        for group in rows:
            role = group.role + "_rows" * isinstance(self.block.component(group.role), pyo.Var)
            record(
                role,
                group.keys,
                add_constraints(self.block, role, group.keys, program, group.positions, members),
            )
        for group in pairs:
            record(
                group.role,
                group.keys,
                self._add_pairs(group.role, group.keys, program.pairs[group.positions]),
            )

    def _add_pairs(self, role: str, keys: Any, pairs: Indices) -> list[Any]:
        if self._pair_form == "sos1":
            return add_sos1(self.block, role, keys, pairs, self._members)
        members = {
            key: [self._members[j] for j in pair]
            for key, pair in zip(keys, pairs.tolist(), strict=True)
        }
        if self._pair_form == "gdp":
            component = Disjunction(keys)
            self.block.add_component(role, component)
            for key, (first, second) in members.items():
                component[key] = [[first == 0], [second == 0]]
        else:
            component = Complementarity(keys)
            self.block.add_component(role, component)
            for key, (first, second) in members.items():
                component[key] = complements(first >= 0, second >= 0)
        return [component[key] for key in keys]

    def _replace_what_changed(self, reformulation: Reformulation, program: Program) -> None:
        """Retire the components that the reformulation drops, and replace those that it rewrites.

        The user's components stay, unless the reformulation drops or rewrites them.
        """
        extraction, problem = self._extraction, reformulation.problem
        old, kept = problem.high_point, reformulation.rows
        for row in np.setdiff1d(np.arange(len(problem.row_names)), kept):
            retire(extraction.constraints[row])
        is_linearised = problem.is_product.copy()
        is_linearised[program.products[program.products[:, 0] < old.width, 0]] = False
        is_changed = rows_touching(old.matrix, is_linearised)[kept]
        cost_is_changed = not self.has_follower or bool(old.cost[is_linearised].any())
        if self.has_follower:
            now = program.matrix[: len(kept)][:, : old.width]
            is_changed |= np.diff((now != old.matrix[kept]).tocsr().indptr) > 0
            cost_is_changed |= bool((program.cost[: old.width] != old.cost).any())
        changed = np.flatnonzero(is_changed | np.isin(kept, extraction.decided))
        if len(changed):
            keys = [problem.row_names[row] for row in kept[changed]]
            added = add_constraints(self.block, "rewritten", keys, program, changed, self._members)
            for row, constraint in zip(kept[changed], added, strict=True):
                retire(extraction.constraints[row])
                self._by_role.setdefault("rewritten", ComponentMap())[
                    extraction.constraints[row]
                ] = constraint
                self._sources[constraint] = extraction.constraints[row]

        self._settle_objectives()
        if cost_is_changed:
            self.block.objective = objective(program.cost, reformulation.units, self._members)
            extraction.levels[0].objective.deactivate()

    def _settle_objectives(self) -> None:
        """Deactivate the followers' objectives, and restate the leader's as it was read."""
        (leader, *followers), additions = self._extraction.levels, self._extraction.additions
        parameters = {key: each for level in followers for key, each in level.parameters.items()}
        for level in followers:
            level.objective.deactivate()
        if additions is not None and id(leader.objective) in additions.rewrites:
            leader.objective.set_value(additions.rewrites[id(leader.objective)])
        elif parameters:
            leader.objective.set_value(replace_expressions(leader.objective.expr, parameters))

    def _with_role(self, source: Any, prefix: str) -> list[tuple[str, Any]]:
        if source.is_indexed() or source.model() is not self.block.model():
            raise ModelError(f"{source.name} must be a single member of the transformed model.")
        found = self._by_role.items()
        return [
            (role, members[source])
            for role, members in found
            if role.startswith(prefix) and source in members
        ]

    def _owner_of(self, source: Any) -> int:
        extraction, problem = self._extraction, self._extraction.problem
        if not hasattr(self, "_owners"):
            self._owners = ComponentMap(
                zip(extraction.constraints, problem.row_owner.tolist(), strict=True)
            )
            self._owners.update(
                zip(extraction.variables, problem.column_owner.tolist(), strict=False)
            )
        return self._owners.get(source, -1)

    def _level_of(self, source: Any) -> Any:
        if self._owner_of(source) < 0 or self.report.method not in ("kkt", "strong_duality"):
            raise ModelError(
                f"{source.name} has no dual: that takes a follower's part, and kkt or"
                " strong_duality."
            )
        return self._extraction.levels[1 + self._owners[source]]


def find_transformed(model: Any) -> Transformed | None:
    """What a `bilevel.` transformation did to the model, or None if none was applied."""
    return vars(model).get(_ATTRIBUTE) if hasattr(model, "__dict__") else None


def _slack_expressions(source: Any, side: str | None) -> list[Any]:
    body = source if source.ctype is pyo.Var else source.body
    slacks = []
    if source.lb is not None and side != "upper":
        slacks.append(body - source.lb if source.lb else body)
    if source.ub is not None and side != "lower":
        slacks.append(source.ub - body)
    return slacks if source.lb != source.ub else []


def _adopt(block: Any, additions: Any) -> None:
    """Put the variables that stand in for components into the model, and retire the components."""
    for number, variable in enumerate(additions.variables, 1):
        block.add_component(f"added_{number}", variable)
    for boolean, binary in additions.booleans:
        boolean.associate_binary_var(binary)
    for component in additions.replaced:
        retire(component)
    # From now on a solver gives them their values.
    additions.definitions, additions.fillers, additions.booleans = [], [], []


def retire(source: Any) -> None:
    """Take a component out of a transformed model, or a variable's bounds."""
    if source.ctype is pyo.Var:
        source.bounds = None, None
    elif source.ctype is Disjunct:
        source._deactivate_without_fixing_indicator()
    elif source.ctype is not pyo.Objective:
        source.deactivate()
