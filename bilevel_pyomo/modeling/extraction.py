"""Read a Pyomo model once, into a `BilevelProblem`. The model is not changed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, entry_rows
from ..core.errors import ModelError, NotApplicableError
from ..core.problem import BilevelProblem, Follower, Units
from ..core.program import Program
from .survey import Level, owners, survey


@dataclass(frozen=True)
class Extraction:
    """`variables[j]` is column j. `constraints[i]` is row i, or None for a row made here."""

    problem: BilevelProblem
    variables: list[Any]
    constraints: list[Any]
    levels: list[Level]

    def current_point(self) -> Floats:
        """NaN stands for a variable without a value."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def load(self, point: Floats) -> None:
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def extract(model: Any) -> Extraction:
    return _Extractor(model).extract()


class _Expressions:
    """Linear expressions, gathered as sparse rows over the ids of their variables."""

    def __init__(self) -> None:
        self.identities: list[int] = []
        self.values: list[float] = []
        self.starts = [0]
        self.constants: list[float] = []
        self.names: list[str] = []

    def matrix(self, column_of: dict[int, int]) -> sparse.csr_array:
        columns = np.fromiter(map(column_of.__getitem__, self.identities), int)
        entries = np.array(self.values, dtype=float), columns, self.starts
        matrix = sparse.csr_array(entries, shape=(len(self.names), len(column_of)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


class _Extractor:
    def __init__(self, model: Any) -> None:
        self._model, self._levels = model, survey(model)
        self._rows, self._objectives = _Expressions(), _Expressions()
        self._constraints: list[Any] = []
        self._sides: list[tuple[float, float]] = []
        self._row_levels: list[int] = []
        self._variables: dict[int, Any] = {}
        self._used: list[set[int]] = [set() for _ in self._levels]
        self._parameters = {
            identity: variable
            for level in self._levels
            for identity, variable in level.parameters.items()
        }

    def extract(self) -> Extraction:
        for number, level in enumerate(self._levels):
            self._read(self._objectives, number, level.objective.expr, level.objective.name)
            for constraint in level.constraints:
                self._read_constraint(number, constraint)
        owner = owners(self._levels, self._used)
        numbers = {id(level): number for number, level in enumerate(self._levels)}
        level_of = {identity: numbers[id(level)] for identity, level in owner.items()}
        bounds: dict[int, tuple[float, float]] = {}
        # Bounds that the leader decides become rows, which may bring in more variables.
        while unread := [each for key, each in self._variables.items() if key not in bounds]:
            bounds |= {id(each): self._bounds(each, level_of.get(id(each), 0)) for each in unread}

        variables = self._in_declared_order()
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        names = [variable.name for variable in variables]
        matrix, costs = self._rows.matrix(column_of), self._objectives.matrix(column_of)
        _check_coefficients(matrix, self._rows.names, names)
        _check_coefficients(costs, self._objectives.names, names)
        lower, upper = np.array([bounds[identity] for identity in column_of]).reshape(-1, 2).T
        sides = np.array(self._sides).reshape(-1, 2) - np.array(self._rows.constants)[:, None]
        units = self._units(0)
        program = Program(
            cost=units.factor * costs[[0]].toarray()[0] + 0.0,
            lower=lower.copy(),
            upper=upper.copy(),
            integer=np.array([_is_integer(variable) for variable in variables], dtype=bool),
            matrix=matrix,
            row_lower=sides[:, 0].copy(),
            row_upper=sides[:, 1].copy(),
        )
        column_levels = np.array([level_of.get(identity, 0) for identity in column_of], dtype=int)
        followers = self._followers(costs, column_levels, {id(level) for level in owner.values()})
        problem = BilevelProblem(program, units, followers, names, self._rows.names)
        self._check_independence(problem, column_levels)
        return Extraction(problem, variables, self._constraints, self._levels)

    def _followers(
        self, costs: sparse.csr_array, column_levels: Indices, with_variables: set[int]
    ) -> tuple[Follower, ...]:
        count = len(self._levels)
        all_columns = _grouped(column_levels, count)
        all_rows = _grouped(np.array(self._row_levels, dtype=int), count)
        followers = []
        for number, level in enumerate(self._levels[1:], 1):
            if id(level) not in with_variables:
                raise ModelError(
                    f"Follower {level.block.name} has no variables. Declare them inside the block,"
                    " or claim them with LowerLevel(variables=[...])."
                )
            if level.block.follower_settings.tie_break == "pessimistic":
                raise NotApplicableError(
                    f"Follower {level.block.name} is pessimistic, which no method supports."
                )
            columns, units = all_columns[number], self._units(number)
            span = slice(costs.indptr[number], costs.indptr[number + 1])
            held, values = costs.indices[span], costs.data[span]
            own = column_levels[held] == number
            cost = np.zeros(len(columns))
            cost[np.searchsorted(columns, held[own])] = units.factor * values[own]
            outside = tuple(zip(held[~own].tolist(), values[~own].tolist(), strict=True))
            name = level.block.name
            followers.append(Follower(name, columns, all_rows[number], cost, units, outside))
        return tuple(followers)

    def _check_independence(self, problem: BilevelProblem, column_levels: Indices) -> None:
        matrix = problem.high_point.matrix
        rows = entry_rows(matrix)
        holder, owner = np.array(self._row_levels, dtype=int)[rows], column_levels[matrix.indices]
        for entry in np.flatnonzero((holder > 0) & (owner > 0) & (holder != owner))[:1]:
            variable = problem.column_names[matrix.indices[entry]]
            raise NotApplicableError(
                f"{problem.row_names[rows[entry]]} holds {variable}, a variable of another"
                " follower. Followers must be independent of each other."
            )

    def _units(self, number: int) -> Units:
        sense = 1.0 if self._levels[number].objective.is_minimizing() else -1.0
        return Units(sense, self._objectives.constants[number])

    def _read_constraint(self, level: int, constraint: Any) -> None:
        name = constraint.name
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise ModelError(f"{name} has a variable in one of its two sides. Split it.") from None
        self._read_interval(level, (lower, body, upper), name, constraint)

    def _read_interval(self, level: int, interval: tuple[Any, ...], name: str, source: Any) -> None:
        lower, body, upper = interval
        if not (self._is_decided(lower) or self._is_decided(upper)):
            self._add_row(level, body, _interval(lower, upper, name), name, source)
        elif lower is upper:
            self._add_row(level, body - upper, (0.0, 0.0), name, source)
        else:
            both = lower is not None and upper is not None
            if lower is not None:
                self._add_row(level, body - lower, (0, math.inf), name + ".lower" * both, source)
            if upper is not None:
                self._add_row(level, body - upper, (-math.inf, 0), name + ".upper" * both, source)

    def _bounds(self, variable: Any, level: int) -> tuple[float, float]:
        if self._parameters:
            lower, upper = variable.lower, variable.upper
            if self._is_decided(lower) or self._is_decided(upper):
                # A bound from both a domain and a parameter is their max or min: take it apart.
                for bound, is_lower in ((lower, True), (upper, False)):
                    is_extreme = getattr(bound, "getname", lambda: "")() in ("max", "min")
                    for number, part in enumerate(bound.args if is_extreme else [bound]):
                        if part is not None:
                            name = f"{variable.name}.{'lb' if is_lower else 'ub'}{number or ''}"
                            interval = (
                                (part, variable, None) if is_lower else (None, variable, part)
                            )
                            self._read_interval(level, interval, name, None)
                return -math.inf, math.inf
        try:
            lower, upper = variable.bounds
        except (ValueError, TypeError) as error:
            raise ModelError(
                f"The bounds of {variable.name} have no usable value: {error}"
            ) from None
        if lower != lower or upper != upper:
            raise ModelError(f"A bound of {variable.name} is NaN.")
        return _widened(lower, upper)

    def _is_decided(self, side: Any) -> bool:
        return bool(self._parameters) and any(
            id(param) in self._parameters for param in identify_mutable_parameters(side)
        )

    def _add_row(
        self, level: int, body: Any, sides: tuple[float, float], name: str, source: Any
    ) -> None:
        self._read(self._rows, level, body, name)
        self._sides.append(sides)
        self._row_levels.append(level)
        self._constraints.append(source)

    def _read(self, into: _Expressions, level: int, expression: Any, name: str) -> None:
        if expression is None:
            raise ModelError(f"{name} has no expression.")
        if self._parameters:
            expression = replace_expressions(expression, self._parameters)
        terms = _evaluated(expression, name)
        if terms.nonlinear_expr is not None:
            raise NotApplicableError(
                f"{name} has the nonlinear term {str(terms.nonlinear_expr)[:200]}. Only linear"
                " models are supported: linearise it, or fix one of its variables."
            )
        identities = list(map(id, terms.linear_vars))
        self._variables.update(zip(identities, terms.linear_vars, strict=True))
        self._used[level].update(identities)
        into.identities += identities
        into.values += terms.linear_coefs
        into.starts.append(len(into.values))
        into.constants.append(terms.constant)
        into.names.append(name)

    def _in_declared_order(self) -> list[Any]:
        rest = dict(self._variables)
        declared = (each for level in self._levels for each in level.variables)
        ordered = [rest.pop(id(each)) for each in declared if id(each) in rest]
        for variable in rest.values():
            if variable.model() is not self._model.model():
                raise ModelError(
                    f"The variable {variable.name} is used but is not part of this model. Add it,"
                    " or the model that holds it, as a component."
                )
        return ordered + list(rest.values())


def _evaluated(expression: Any, name: str) -> Any:
    try:
        terms = generate_standard_repn(expression, quadratic=False)
        if math.isfinite(terms.constant):
            return terms
        cause = f"its constant term is {terms.constant}"
    except (ValueError, TypeError, ArithmeticError) as error:
        cause = str(error).splitlines()[0]
        for variable in identify_variables(expression):
            if variable.fixed and variable.value is None:
                cause = f"{variable.name} is fixed without a value"
    raise ModelError(f"{name} cannot be evaluated: {cause}. Give all its data finite values.")


def _interval(lower: Any, upper: Any, name: str) -> tuple[float, float]:
    low, high = (_side(side, name) for side in (lower, upper))
    if low != low or high != high or low == math.inf or high == -math.inf:
        raise ModelError(f"{name} has the sides {low} and {high}, which no value can meet.")
    return _widened(low, high)


def _side(side: Any, name: str) -> float | None:
    if side is None or side.__class__ in (int, float):
        return side
    try:
        return float(side() if callable(side) else side)
    except (ValueError, TypeError, ArithmeticError):
        return _evaluated(side, name).constant


def _widened(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (
        -math.inf if lower is None or lower <= -tolerances.INFINITY else float(lower),
        math.inf if upper is None or upper >= tolerances.INFINITY else float(upper),
    )


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if variable.is_integer():
        return True
    raise NotApplicableError(
        f"The domain of {variable.name} is neither an interval nor a range of integers. Model its"
        " values with binary variables."
    )


def _check_coefficients(matrix: sparse.csr_array, names: list[str], columns: list[str]) -> None:
    for entry in np.flatnonzero(~(np.abs(matrix.data) < tolerances.INFINITY))[:1]:
        raise ModelError(
            f"In {names[entry_rows(matrix)[entry]]}, the coefficient of"
            f" {columns[matrix.indices[entry]]} is {matrix.data[entry]}. It must be finite."
        )


def _grouped(labels: Indices, count: int) -> list[Indices]:
    """The positions of each label, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])
