"""Units in which the terms of each sum in a nonlinear problem are of like size.

A flow of 5,000 to the fifth power has a coefficient near 1e-19, which a solver takes for zero. The
logarithms of the units are fitted by least squares, as Curtis and Reid (1972) do for a matrix.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ...core import tolerances
from ...core.arrays import Floats
from ...core.nonlinear.formula import Call, Column, Formula, Sum, factors_of
from ...core.nonlinear.problem import NonlinearProblem
from ...core.program import NO_PRODUCTS
from ..coordinates import Coordinates
from .levels import Levels

# As a power of two, the largest change of unit that is not worth making.
_FINE = 4
_WEIGHT_OF_BOUNDS, _WEIGHT_OF_OWN_UNIT = 0.3, 0.1


def fitted_coordinates(problem: NonlinearProblem) -> Coordinates:
    """The unit of a term is its largest coefficient, once its columns are in theirs."""
    units = _fitted_units(problem)
    changes = _changes(units)
    for column, term in problem.terms.items():
        largest = max(map(abs, term.replacing(changes).addends.values()), default=1.0)
        units[column] = 2.0 ** round(math.log2(largest))
    return Coordinates(np.zeros(len(units)), units, NO_PRODUCTS)


def in_coordinates(problem: NonlinearProblem, coordinates: Coordinates) -> NonlinearProblem:
    """The problem in these units, with its rows and objectives scaled."""
    units, changes = coordinates.units, _changes(coordinates.units)
    terms = {j: term.replacing(changes) * (1 / units[j]) for j, term in problem.terms.items()}
    scaled = NonlinearProblem.of(coordinates.scaled(problem.skeleton), terms, "")
    return replace(scaled, nonlinearity=problem.nonlinearity)


def _changes(units: Floats) -> dict[int, Formula]:
    return {j: Column(j) * units[j] for j in np.flatnonzero(units != 1).tolist()}


class _Fit:
    """Equations in the logarithms of the columns' units, and of the size of each sum."""

    def __init__(self, is_free: np.ndarray) -> None:
        self._is_free, self._width = is_free, len(is_free)
        self._sums: dict[Formula, int] = {}
        self._equations: list[tuple[dict[int, float], float]] = []

    def prefer(self, size: dict[int, float], value: float, weight: float = 1.0) -> None:
        scaled = {unknown: weight * each for unknown, each in size.items()}
        self._equations.append((scaled, weight * math.log2(abs(value))))

    def size(self, formula: Formula) -> dict[int, float]:
        """The logarithm of a formula's size, as a combination of the unknowns."""
        if isinstance(formula, Column):
            return {formula.index: 1.0} if self._is_free[formula.index] else {}
        if isinstance(formula, Call):
            inner = self.size(formula.argument)
            if formula.name not in ("norm", "log"):
                self.prefer(inner, 1.0)
            return {key: each / 2 for key, each in inner.items() if formula.name == "norm"}
        if isinstance(formula, Sum):
            return {self._sum(formula): 1.0}
        joined: dict[int, float] = {}
        for base, exponent in factors_of(formula).items():
            for unknown, each in self.size(base).items():
                joined[unknown] = joined.get(unknown, 0.0) + exponent * each
        return joined

    def _sum(self, formula: Formula) -> int:
        if formula not in self._sums:
            self._sums[formula] = own = self._width + len(self._sums)
            if formula.constant:
                self.prefer({own: 1.0}, formula.constant)
            for term, factor in formula.addends.items():
                self.prefer({**self.size(term), own: -1.0}, 1 / factor)
        return self._sums[formula]

    def solution(self) -> Floats:
        entries = [(k, *each) for k, (row, _) in enumerate(self._equations) for each in row.items()]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        shape = len(self._equations), self._width + len(self._sums)
        matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
        return lsqr(matrix, np.array([side for _, side in self._equations]))[0][: self._width]


def _fitted_units(problem: NonlinearProblem) -> Floats:
    program, levels = problem.high_point, Levels(problem)
    is_free = ~program.integer & ~problem.is_product
    fit = _Fit(is_free)
    objectives = levels.objective, *levels.follower_objectives
    for formula in (*(each - each.constant for each in objectives), *levels.all_sides):
        fit.size(formula)
    ends = abs(np.array([program.lower, program.upper]))
    largest = np.where(ends < tolerances.WIDEST_RANGE, ends, 0.0).max(axis=0)
    for column in range(program.width):
        fit.prefer({column: 1.0}, 1.0, _WEIGHT_OF_OWN_UNIT)
        if is_free[column] and largest[column]:
            fit.prefer({column: 1.0}, largest[column], _WEIGHT_OF_BOUNDS)
    # A unit above the bounds would only widen the tolerances.
    with np.errstate(divide="ignore"):
        most = np.where(ends.max(axis=0) > 0, np.log2(ends.max(axis=0)), 0.0)
    powers = np.rint(np.minimum(fit.solution(), most))
    return np.where(is_free & (abs(powers) > _FINE), 2.0 ** (powers - 2 * (powers > 0)), 1.0)
