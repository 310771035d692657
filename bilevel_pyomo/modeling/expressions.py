"""Pyomo expressions and bounds as numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    SumExpression,
    identify_variables,
)
from pyomo.repn import StandardRepn, generate_standard_repn
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Matrix, entry_rows
from ..core.errors import ModelError, NotApplicableError

_SUMS = LinearExpression, SumExpression


@dataclass(frozen=True, eq=False)
class Product:
    first: Any
    second: Any

    @property
    def name(self) -> str:
        return f"{self.first.name}*{self.second.name}"


class Expressions:
    """Sparse rows over the ids of variables and of products."""

    def __init__(self) -> None:
        self.constants: list[float] = []
        self.names: list[str] = []
        self._identities: list[int] = []
        self._values: list[float] = []
        self._starts = [0]

    def add(self, name: str, identities: list[int], values: Any, constant: float) -> None:
        self._identities += identities
        self._values += values
        self._starts.append(len(self._values))
        self.constants.append(constant)
        self.names.append(name)

    def matrix(self, column_of: dict[int, int], column_names: list[str]) -> Matrix:
        columns = np.fromiter(map(column_of.__getitem__, self._identities), int)
        entries = np.array(self._values, dtype=float), columns, self._starts
        matrix = sparse.csr_array(entries, shape=(len(self.names), len(column_of)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        for entry in np.flatnonzero(~(np.abs(matrix.data) < tolerances.INFINITY)):
            raise ModelError(
                f"In {self.names[entry_rows(matrix)[entry]]}, the coefficient of"
                f" {column_names[matrix.indices[entry]]} is {matrix.data[entry]}. It must"
                " be finite."
            )
        return matrix


class Names:
    """Pyomo's names, without working out a container's name again for each of its members."""

    def __init__(self) -> None:
        self._containers: dict[int, str] = {}

    def of(self, member: Any) -> str:
        index = None if isinstance(member, Product) else member.index()
        if index.__class__ is not int:
            return member.name
        container = member.parent_component()
        if id(container) not in self._containers:
            self._containers[id(container)] = container.name
        return f"{self._containers[id(container)]}[{index}]"


def evaluated(expression: Any, name: str) -> Any:
    """Pyomo's standard form: a constant, linear terms, quadratic terms and a nonlinear rest."""
    if expression is None:
        raise ModelError(f"{name} has no expression.")
    try:
        terms = _plain_sum(expression) or generate_standard_repn(expression)
        if math.isfinite(terms.constant):
            return terms
        cause = f"its constant term is {terms.constant}"
    except (ValueError, TypeError, ArithmeticError) as error:
        cause = str(error).partition("\n")[0]
        for variable in identify_variables(expression):
            if variable.fixed and variable.value is None:
                cause = f"{variable.name} is fixed without a value"
    raise ModelError(f"{name} cannot be evaluated: {cause}. Give all its data finite values.")


def _plain_sum(expression: Any) -> Any:
    """The usual case, several times faster than Pyomo's general walk. None for anything else."""
    terms, pending = StandardRepn(), [(1.0, expression)]
    variables, values = terms.linear_vars, terms.linear_coefs = [], []
    while pending:
        sign, node = pending.pop()
        for term in node.args if node.__class__ in _SUMS else (node,):
            kind, factor = term.__class__, sign
            if kind is MonomialTermExpression and term.args[0].__class__ in (int, float):
                factor, term = sign * term.args[0], term.args[1]
            elif kind in (int, float):
                terms.constant += sign * term
                continue
            elif kind in _SUMS or kind is NegationExpression:
                pending.append((sign, term) if kind in _SUMS else (-sign, term.args[0]))
                continue
            if not isinstance(term, VarData) or term.fixed:
                return None
            if factor:
                variables.append(term)
                values.append(factor)
    return terms


def row_sides(lower: Any, upper: Any, name: str) -> tuple[float, float]:
    low, high = (_side(side, name) for side in (lower, upper))
    return _checked(low, high, f"{name} has the sides")


def variable_bounds(variable: Any) -> tuple[float, float]:
    try:
        lower, upper = variable.bounds
    except (ValueError, TypeError) as error:
        raise ModelError(f"The bounds of {variable.name} have no usable value: {error}") from None
    if lower != lower or upper != upper:
        raise ModelError(f"A bound of {variable.name} is NaN.")
    return _checked(lower, upper, "A variable has the bounds")


def is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if variable.is_integer():
        return True
    raise NotApplicableError(
        f"The domain of {variable.name} is neither an interval nor a range of integers. Model its"
        " values with binary variables."
    )


def _side(side: Any, name: str) -> float | None:
    if side is None or side.__class__ in (int, float):
        return side
    try:
        return float(side() if callable(side) else side)
    except (ValueError, TypeError, ArithmeticError):
        return evaluated(side, name).constant


def _checked(lower: float | None, upper: float | None, subject: str) -> tuple[float, float]:
    low = -math.inf if lower is None or lower <= -tolerances.INFINITY else float(lower)
    high = math.inf if upper is None or upper >= tolerances.INFINITY else float(upper)
    if not (low < tolerances.INFINITY and high > -tolerances.INFINITY):
        raise ModelError(f"{subject} {lower} and {upper}, which no value can meet.")
    return low, high
