"""Recognise second-order cones, whose convexity a square or a quadratic form hides."""

import math
from collections.abc import Set

import numpy as np

from ...core import tolerances
from ...core.arrays import Floats
from ...core.nonlinear.formula import (
    Column,
    Formula,
    Monomial,
    factors_of,
    power,
    product,
    total,
    weighted,
)
from ...core.nonlinear.intervals import Box, span
from ...core.nonlinear.program import Row


def quadratic_pair(term: Formula) -> tuple[int, int] | None:
    """The two columns of which the term is the product, if it is one."""
    factors = factors_of(term)
    columns = [base.index for base in factors if isinstance(base, Column)]
    if len(columns) < len(factors) or sorted(factors.values()) not in ([2.0], [1.0, 1.0]):
        return None
    return columns[0], columns[-1]


def form_matrix(terms: dict[tuple[int, int], float]) -> tuple[list[int], Floats]:
    """The columns of a quadratic form, and its symmetric matrix."""
    columns, places = np.unique(list(terms), return_inverse=True)
    matrix = np.zeros((len(columns), len(columns)))
    np.add.at(matrix, tuple(places.reshape(-1, 2).T), list(terms.values()))
    return columns.tolist(), (matrix + matrix.T) / 2


def with_norms(formula: Formula) -> Formula:
    """Write the root of each positive semidefinite form as a norm."""
    if not any(0.5 in factors_of(each).values() for each in formula.nodes()):
        return formula
    if not isinstance(formula, Monomial):
        return formula.mapped(with_norms)
    return product(
        power((each == 0.5 and _as_squares(base)) or with_norms(base), each)
        for base, each in formula.factors.items()
    )


def as_cone(row: Row, own: Set[int], box: Box) -> Row:
    """Write `squares <= t**2` as `norm <= t`, where t keeps one sign."""
    if len(row.sides) == 1 and not row.formula.is_affine:
        (side,) = row.sides
        for term, factor in side.addends.items():
            (base, exponent), *others = factors_of(term).items()
            if factor > 0 or exponent != 2 or others or own.isdisjoint(base.columns):
                continue
            low, high = span(base, box)
            if (low >= 0 or high <= 0) and (squares := _as_squares(side - term * factor)):
                radius = base * math.copysign(math.sqrt(-factor), low + high)
                return row._replace(formula=squares**0.5 - radius, lower=-math.inf, upper=0.0)
    return row._replace(formula=with_norms(row.formula))


def _as_squares(formula: Formula) -> Formula | None:
    """A quadratic that is never negative, as a sum of squares."""
    terms = {(-1, -1): formula.constant}
    for term, factor in formula.addends.items():
        pair = (-1, term.index) if isinstance(term, Column) else quadratic_pair(term)
        if pair is None:
            return None
        terms[pair] = factor
    columns, matrix = form_matrix(terms)
    values, vectors = np.linalg.eigh(matrix)
    noise = tolerances.ARITHMETIC * abs(values).max()
    if not formula.columns or values[0] < -noise:
        return None
    vectors[abs(vectors) < tolerances.NOISE] = 0.0
    return total(
        weighted(zip(vector[1:], map(Column, columns[1:]), strict=True), vector[0]) ** 2 * value
        for value, vector in zip(values, vectors.T, strict=True)
        if value > noise
    )
