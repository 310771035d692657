"""Read a Pyomo model once, into a `BilevelProblem`. The model is not changed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Var

from ..core import tolerances
from ..core.arrays import Floats, Indices, Matrix
from ..core.clock import paced
from ..core.errors import ModelError, NotApplicableError
from ..core.problem import BilevelProblem, Follower, Units
from ..core.program import Program
from ..presolve.bounds import propagate
from ..presolve.convexity import follower_obstacle, tie_obstacle
from ..presolve.nesting import check_nesting
from .duals import dual_rows, restricted_duals
from .expressions import is_integer, shifted_sides
from .generated import check_generated
from .ownership import owners
from .reader import BeyondQuadratic, HasCases, Reader
from .survey import Level, Survey, survey

if TYPE_CHECKING:
    from .components.additions import Additions, Bounds


@dataclass(frozen=True)
class Extraction:
    """A model's problem, with the way back to its components.

    `variables` are the first columns; products follow them.
    `constraints[i]` is the source of row i: a constraint, or a variable whose bound it is.
    `decided` lists the rows that a transformed model must state anew, such as those that hold a
    parameter which the leader decides. `omitted` are the leader's constraints and objective that
    are not quadratic.
    """

    problem: BilevelProblem
    variables: list[Any]
    constraints: list[Any]
    levels: list[Level]
    decided: list[int]
    omitted: list[Any]
    second_objective: tuple[Floats, Units] | None
    idle: tuple[tuple[Any, float, float], ...] = ()
    """The variables that expressions hold only with zero coefficients, and their bounds."""
    additions: "Additions | None" = None
    """What stands in for disjunctions and the like."""

    def current_point(self) -> Floats:
        """The model's current values as a point. NaN stands for a variable without a value."""
        point = np.zeros(self.problem.high_point.width)
        point[: len(self.variables)] = np.array(
            [each.value for each in self.variables], dtype=float
        )
        booleans = self.additions.booleans if self.additions else ()
        truths = {
            id(b): math.nan if each.value is None else float(each.value) for each, b in booleans
        }
        return self.completed(point, truths)

    def completed(self, point: Floats, given: dict[int, float] | None = None) -> Floats:
        """The point with the added variables worked out from the user's."""
        if self.additions is None:
            return point
        keys = list(map(id, self.variables))
        values = defaultdict(float, zip(keys, point.tolist(), strict=False))
        values |= given or {}
        for definition in self.additions.definitions:
            definition(values)
        return np.append([values[key] for key in keys], point[len(keys) :])

    def load(self, point: Floats) -> None:
        for variable, value in zip(self.variables, point.tolist(), strict=False):
            if not variable.fixed:
                variable.set_value(None if math.isnan(value) else value, skip_validation=True)
        # Without these, the user could not evaluate the expressions that hold them.
        for variable, lower, upper in self.idle:
            if not variable.fixed:
                value = variable.value or 0.0
                value = round(value) if variable.is_integer() else value
                variable.set_value(float(min(max(value, lower), upper)), skip_validation=True)
        if self.additions is not None:
            for boolean, binary in self.additions.booleans:
                boolean.set_value(None if binary.value is None else binary.value > 0.5)
            for fill in self.additions.fillers if np.isfinite(point).all() else ():
                fill()


def extract(
    model: Any, second_objective: Any = None, omits_terms: bool = False, margin: float = 0.0
) -> Extraction:
    """Read a Pyomo model into a problem, without changing the model.

    With `omits_terms`, what is not quadratic in the leader is left out where the followers allow.
    A strict inequality on continuous variables must hold by the `margin`.
    """

    def read(additions: "Additions | None") -> Extraction:
        if omits_terms:
            with suppress(BeyondQuadratic):
                return _Extractor(model, found, second_objective, True, additions).extract()
        return _Extractor(model, found, second_objective, False, additions).extract()

    with PauseGC():
        found = survey(model, second_objective)
        if not any(level.components for level in found.levels):
            with suppress(HasCases):
                return read(None)
        from .components.lowering import lowered  # A plain model does without it.

        extraction = read(additions := lowered(found, ({}, {}), margin))
        if not additions.lacks_bounds:
            return extraction
        return read(lowered(found, _implied_bounds(extraction), margin))


def _implied_bounds(extraction: Extraction) -> "Bounds":
    """Bounds from all rows, and bounds on the followers' variables from their own rows."""
    problem, program = extraction.problem, extraction.problem.high_point
    is_theirs = problem.is_follower_row & (problem.interaction is None)
    whole, own = (
        propagate(each) or program for each in (program, program.enforcing_only(is_theirs))
    )
    keys = list(enumerate(map(id, extraction.variables)))
    return (
        {key: (whole.lower[j], whole.upper[j]) for j, key in keys},
        {key: (own.lower[j], own.upper[j]) for j, key in keys if problem.is_follower_column[j]},
    )


@dataclass(frozen=True)
class _UserOracle:
    block: Any
    column_of: dict[int, int]
    columns: Indices
    parameters: dict[int, Any]

    def __call__(self, point: Floats) -> Floats | None:
        def value(variable: Any) -> float:
            variable = self.parameters.get(id(variable), variable)
            return (
                float(point[self.column_of[id(variable)]])
                if id(variable) in self.column_of
                else variable.value or 0.0
            )

        answer = self.block.follower_settings.oracle(self.block, value)
        if answer is None:
            return None
        whole = np.zeros(len(point))
        for variable, number in answer.items() if hasattr(answer, "items") else answer:
            if id(variable) in self.column_of:
                whole[self.column_of[id(variable)]] = number
        return whole[self.columns]


class _Extractor:
    def __init__(
        self,
        model: Any,
        found: Survey,
        second_objective: Any,
        omits_terms: bool,
        additions: "Additions | None",
    ) -> None:
        self._model, self._survey, self._additions = model, found, additions
        self._added = {} if additions is None else additions.level_of
        self._levels = self._survey.levels
        self._second, self._omits_terms = second_objective, omits_terms
        self._reader = Reader(self._levels, omits_terms, additions)

    def extract(self) -> Extraction:
        reader = self._reader
        reader.read_levels(self._second)
        level_of = owners(self._survey, reader.used, reader.mentioned, self._added)
        check_generated(self._survey, level_of, reader.used)
        reader.include(restricted_duals(self._levels, reader))
        bounds = reader.read_bounds(level_of, self._survey.active_variables())
        variables, products = self._in_declared_order(), list(reader.products.values())
        members = variables + products + reader.terms
        column_of = {id(each): column for column, each in enumerate(members)}
        names = list(map(reader.names.of, paced(members)))
        costs, units = reader.objectives.matrix(column_of, names), self._units(0)
        free = -math.inf, math.inf
        lower, upper = (
            np.array([bounds.get(key, free) for key in paced(column_of)]).reshape(-1, 2).T.copy()
        )
        matrix = reader.rows.matrix(column_of, names)
        sides, forgiven = shifted_sides(reader.sides, reader.rows, matrix)
        column_levels = np.array([level_of.get(key, 0) for key in column_of], dtype=int)
        factors = np.array(
            [
                [column_of[id(part)] for part in (each, each.first, each.second)]
                for each in products
            ],
            dtype=int,
        ).reshape(-1, 3)
        # The leader's factor comes first: fixing it is what leaves an LP.
        swap = column_levels[factors[:, 1]] > column_levels[factors[:, 2]]
        factors[swap] = factors[swap][:, [0, 2, 1]]
        program = Program(
            cost=units.factor * costs[[0]].toarray()[0] + 0.0,
            lower=lower,
            upper=upper,
            integer=np.array(
                [
                    *(is_integer(each) and not each.fixed for each in paced(variables)),
                    *[False] * (len(members) - len(variables)),
                ],
                dtype=bool,
            ),
            matrix=matrix,
            row_lower=sides[:, 0].copy(),
            row_upper=sides[:, 1].copy(),
            products=factors,
        )
        followers = tuple(
            replace(
                follower,
                oracle=_UserOracle(level.block, column_of, follower.columns, reader.parameters),
            )
            if level.block.follower_settings.oracle
            else follower
            for level, follower in zip(
                self._levels[1:],
                self._followers(costs, column_levels, set(level_of.values())),
                strict=True,
            )
        )
        omitted = tuple(each.name for each in reader.omitted)
        duals = dual_rows(self._survey, reader, column_of, program, followers)
        problem = BilevelProblem(
            program, units, followers, names, reader.rows.names, duals, None, omitted
        )
        if self._additions is not None:
            hidden = self._added.keys() - {id(binary) for _, binary in self._additions.booleans}
            problem = replace(
                problem, auxiliary=tuple(j for k, j in column_of.items() if k in hidden)
            )
        problem = self._classified(problem, column_of)
        if self._levels[-1].parent is not None:
            check_nesting(problem := replace(problem, is_nested=True))
        second = None
        if self._second is not None:
            units = self._units(-1, self._second)
            second = units.factor * costs[[-1]].toarray()[0], units
        return Extraction(
            problem,
            variables,
            reader.constraints,
            self._levels,
            sorted({*reader.decided, *forgiven.tolist()}),
            reader.omitted,
            second,
            tuple(self._idle(bounds)),
            self._additions,
        )

    def _classified(self, problem: BilevelProblem, column_of: dict[int, int]) -> BilevelProblem:
        """Make a `NonlinearProblem` of one that the methods for arrays cannot even verify."""
        terms = self._reader.terms
        reason = f"{terms[0].name} is neither linear nor quadratic" if terms else None
        if (reason := reason or follower_obstacle(problem) or tie_obstacle(problem)) is None:
            return problem
        if self._omits_terms:
            raise BeyondQuadratic(reason)
        # A linear model imports neither.
        from ..core.nonlinear.problem import NonlinearProblem
        from .formulas import formula_of

        formulas = {column_of[id(t)]: formula_of(t.expression, t.name, column_of) for t in terms}
        return NonlinearProblem.of(problem, formulas, reason)

    def _idle(self, bounds: dict[int, tuple[float, float]]) -> Iterator[tuple[Any, float, float]]:
        duals = {id(dual) for level in self._levels[1:] for _, dual in level.block.dual_variables()}
        for key, variable in self._reader.absent.items():
            if variable.fixed or key in self._reader.variables or key in duals:
                continue
            lower, upper = bounds[key]
            if variable.is_integer():
                lower = float(np.ceil(lower - tolerances.FEASIBILITY))
                upper = float(np.floor(upper + tolerances.FEASIBILITY))
            yield variable, lower, upper

    def _followers(
        self, costs: Matrix, column_levels: Indices, with_variables: set[int]
    ) -> tuple[Follower, ...]:
        count = len(self._levels)
        all_columns = _grouped(column_levels, count)
        all_rows = _grouped(np.array(self._reader.row_levels, dtype=int), count)
        followers = []
        for number, level in enumerate(self._levels[1:], 1):
            if number not in with_variables:
                raise ModelError(
                    f"Follower {level.block.name} has no variables. Declare them inside the block,"
                    " or claim them with LowerLevel(variables=[...])."
                )
            columns, units = all_columns[number], self._units(number)
            span = slice(costs.indptr[number], costs.indptr[number + 1])
            held, values = costs.indices[span], units.factor * costs.data[span]
            own = column_levels[held] == number
            cost = np.zeros(len(columns))
            cost[np.searchsorted(columns, held[own])] = values[own]
            is_pessimistic = level.block.follower_settings.tie_break == "pessimistic"
            others = held[~own].astype(int), values[~own]
            followers.append(
                Follower(
                    level.block.name,
                    columns,
                    all_rows[number],
                    cost,
                    units,
                    *others,
                    is_pessimistic,
                )
            )
        return tuple(followers)

    def _units(self, number: int, objective: Any = None) -> Units:
        objective = self._levels[number].objective if objective is None else objective
        sense = 1.0 if objective.is_minimizing() else -1.0
        return Units(sense, self._reader.objectives.constants[number])

    def _in_declared_order(self) -> list[Any]:
        rest = dict(self._reader.variables)
        declared = (each for level in self._levels for each in level.variables)
        ordered = [rest.pop(id(each)) for each in declared if id(each) in rest]
        for variable in rest.values():
            if variable.ctype is not Var:
                raise NotApplicableError(
                    f"{variable.name} is a {variable.ctype.__name__}, which is not supported."
                    " Discretise the model first, for example with dae.finite_difference."
                )
            if id(variable) not in self._added and variable.model() is not self._model.model():
                raise ModelError(
                    f"The variable {variable.name} is used but is not part of this model. Add it,"
                    " or the model that holds it, as a component."
                )
        return ordered + list(rest.values())


def _grouped(labels: Indices, count: int) -> list[Indices]:
    """The positions of each label, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])
