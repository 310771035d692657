"""Pyomo expressions and bounds as numbers."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Binary, Integers, NonNegativeIntegers, NonNegativeReals, Reals
from pyomo.core.expr import native_numeric_types, native_types
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, Matrix, entry_rows, reduce_rows
from ..core.errors import ModelError, NotApplicableError
from ..core.rounding import denoised
from .terms import Terms, evaluated, fixed_value, restored

Sides = tuple[float, float, float, float]
_PLAIN = frozenset((int, float, type(None)))
_USUAL_DOMAINS = {
    id(Reals): (-math.inf, math.inf),
    id(Integers): (-math.inf, math.inf),
    id(NonNegativeReals): (0, math.inf),
    id(NonNegativeIntegers): (0, math.inf),
    id(Binary): (0, 1),
}


@dataclass(frozen=True, eq=False)
class Product:
    """The product of two Pyomo variables."""

    first: Any
    second: Any

    @property
    def name(self) -> str:
        return f"{self.first.name}*{self.second.name}"


@dataclass(frozen=True, eq=False)
class Term:
    """An expression that is not quadratic, by the name of its constraint or objective."""

    expression: Any
    name: str


class Expressions:
    """Sparse rows over the ids of variables and of products."""

    def __init__(self) -> None:
        self.constants: list[float] = []
        self.sizes: list[float] = []
        self.parts: dict[int, tuple[float, float, float]] = {}
        self.names: list[str] = []
        self._identities: list[int] = []
        self._values: list[float] = []
        self._starts = [0]

    def add(self, name: str, identities: list[int], terms: Terms) -> None:
        if terms.parts is not None:
            self.parts[len(self.names)] = terms.parts
        self._identities += identities
        self._values += terms.coefficients
        self._starts.append(len(self._values))
        self.constants.append(terms.constant)
        self.sizes.append(terms.size)
        self.names.append(name)

    def matrix(self, column_of: dict[int, int], column_names: list[str]) -> Matrix:
        columns = np.fromiter(map(column_of.__getitem__, self._identities), int)
        values, shape = np.array(self._values, dtype=float), (len(self.names), len(column_of))
        # The sizes ride along as imaginary parts, so that one pass sums the duplicates of both.
        entries = values.astype(complex)
        entries.imag = abs(values)
        both = sparse.csr_array((entries, columns, self._starts), shape=shape)
        both.sum_duplicates()
        values = denoised(both.data.real.copy(), both.data.imag)
        matrix = sparse.csr_array((values, both.indices, both.indptr), shape=shape)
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
        index = None if isinstance(member, Product | Term) else member.index()
        if index.__class__ is not int:
            return member.name
        container = member.parent_component()
        if id(container) not in self._containers:
            self._containers[id(container)] = container.name
        return f"{self._containers[id(container)]}[{index}]"


def row_sides(lower: Any, upper: Any, name: str) -> Sides:
    """Return the two sides of a row, and then their sizes."""
    (low, low_size), (high, high_size) = _side(lower, name), _side(upper, name)
    return *_checked(low, high, name, "sides"), low_size, high_size


def shifted_sides(sides: list[Sides], rows: Expressions, matrix: Matrix) -> tuple[Floats, Indices]:
    """Move the rows' constants to their sides, and list the empty rows that hold only nearly.

    Those are made to hold exactly: their variables may have been fixed at a solver's values.
    """
    table = np.array(sides, dtype=float).reshape(-1, 4)
    sizes = table[:, 2:] + np.array(rows.sizes)[:, None]
    shifted = table[:, :2] - np.array(rows.constants)[:, None]
    blurs = sizes.copy()
    for row, (given, computed, size) in rows.parts.items():
        # Large amounts that cancel must not cost a small computed one its digits.
        left = denoised(table[row, :2] - given, sizes[row])
        shifted[row], blurs[row] = left - computed, 2 * size
    excess = shifted * [1.0, -1.0]
    is_near = (excess > 0) & (excess <= allowance(sizes)) & (np.diff(matrix.indptr) == 0)[:, None]
    is_forgiven = is_near.any(axis=1)
    is_near |= (is_forgiven & (shifted[:, 0] == shifted[:, 1]))[:, None]
    shifted = np.where(is_near, 0.0, denoised(shifted, blurs))
    # Stray terms beside such values would be scaled up, and with them the solver's error.
    constants, largest = (
        np.array(rows.constants),
        reduce_rows(np.maximum, matrix, abs(matrix.data), 0.0),
    )
    scales = np.minimum(np.array(rows.sizes), 1.0) * (constants != np.rint(constants))
    is_stray = (largest > 0) & (largest <= tolerances.TINY * scales)
    shifted[is_stray] += np.outer(tolerances.SOLVER * scales[is_stray], [-1.0, 1.0])
    return shifted, np.flatnonzero(is_forgiven)


def allowance(size: Any) -> Any:
    """Say by how much fixed values of this size may miss a limit."""
    return tolerances.FEASIBILITY + tolerances.ROUNDOFF * size


def variable_bounds(variable: Any) -> tuple[float, float]:
    """Return a variable's bounds, narrowed to its domain."""
    # The public properties take several times as long, or build an expression at each call.
    lower, upper = variable._lb, variable._ub
    is_plain = lower.__class__ in _PLAIN and upper.__class__ in _PLAIN
    if is_plain and (limits := _USUAL_DOMAINS.get(id(variable.domain))):
        lower = limits[0] if lower is None or lower < limits[0] else lower
        upper = limits[1] if upper is None or upper > limits[1] else upper
        if lower < tolerances.INFINITY and upper > -tolerances.INFINITY:
            return _checked(lower, upper, variable, "bounds")
    try:
        lower, upper = variable.bounds
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"The bounds of {variable.name} have no usable value: {error}") from None
    if lower != lower or upper != upper:
        raise ModelError(f"A bound of {variable.name} is NaN.")
    if not is_plain:
        least, most = variable.domain.bounds()
        lower = _restored_bound(variable._lb, lower, least, max, variable)
        upper = _restored_bound(variable._ub, upper, most, min, variable)
    return _checked(lower, upper, variable, "bounds")


def has_numeric_bounds(variable: Any) -> bool:
    """Say whether the bounds are numbers. Those of an unused variable may lack their data."""
    for bound in (variable._lb, variable._ub):
        if bound.__class__ not in native_types and bound(exception=False) is None:
            return False
    return not any(isinstance(bound, str) for bound in variable.domain.bounds())


def misses(variable: Any, lower: float, upper: float) -> tuple[float, float]:
    """Measure how far a variable is from having a value in its bounds, and in its domain.

    A distance within the tolerance is zero. A domain that is not a range counts as missed by 1.
    """
    if variable.fixed and variable.value.__class__ in native_numeric_types:
        value = fixed_value(variable)
        outside, size = max(lower - value, value - upper), abs(value)
        lower = upper = value
    else:
        outside, size = lower - upper, min(abs(lower), abs(upper))
    if outside > allowance(size):
        return outside, 0.0
    if variable.domain.isfinite() and len(variable.domain) == 0:
        return 0.0, 1.0
    if variable.is_continuous() or not math.isfinite(upper - lower):
        return 0.0, 0.0
    slack = tolerances.FEASIBILITY
    if variable.is_integer():
        whole = math.ceil(lower - slack)
        return 0.0, min(whole - upper, lower - whole + 1) if whole > upper + slack else 0.0
    if variable.domain.isfinite():
        return 0.0, float(
            not any(lower - slack <= each <= upper + slack for each in variable.domain)
        )
    nearby = lower, round(lower, 6)
    return 0.0, float(lower == upper and not any(each in variable.domain for each in nearby))


def is_integer(variable: Any) -> bool:
    """Whether a variable is integer. A domain that is neither that nor an interval is refused."""
    if variable.is_continuous():
        return False
    if variable.is_integer():
        return True
    raise NotApplicableError(
        f"The domain of {variable.name} is neither an interval nor a range of integers. Model its"
        " values with binary variables."
    )


def _restored_bound(bound: Any, known: Any, limit: Any, tighter: Any, variable: Any) -> Any:
    if known is None or bound.__class__ in native_types or not bound.is_expression_type():
        return known
    number, size = _side(bound, variable)
    if number is None or not math.isfinite(number):
        return known
    return restored(number, size) if limit is None else tighter(restored(number, size), limit)


def _side(side: Any, owner: Any) -> tuple[float | None, float]:
    """Return a value and its size."""
    if side is None:
        return None, 0.0
    if side.__class__ in (int, float):
        return side, abs(side)
    with suppress(ValueError, TypeError, ArithmeticError):
        number = float(side() if callable(side) else side)
        # Only a side may be infinite.
        if side.__class__ in native_types or not math.isfinite(number) or side.is_parameter_type():
            return number, abs(number)
    terms = evaluated(side, str(owner))
    return terms.constant, terms.size


def _checked(lower: Any, upper: Any, owner: Any, what: str) -> tuple[float, float]:
    low = -math.inf if lower is None or lower <= -tolerances.INFINITY else float(lower)
    high = math.inf if upper is None or upper >= tolerances.INFINITY else float(upper)
    if not (low < tolerances.INFINITY and high > -tolerances.INFINITY):
        raise ModelError(f"{owner!s} has the {what} {lower} and {upper}, which no value can meet.")
    return low, high
