"""The two bilevel models of Tjusila (2022, chapter 3).

The leader picks clues. The follower looks for a second completion: `unique` is 0 if it finds one,
and otherwise must be 1, which frees it from filling the grid.
"""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from ...modeling.levels import LowerLevel, UpperLevel
from .grids import Grid, bits, units
from .unavoidable import unavoidable_sets


def standard_model(grid: str | Path, cuts: int = 20) -> Any:
    """Minimise `upper.clue` subject to a unique completion. `cuts` unavoidable sets are added."""
    model = _levels(grid, cuts)
    model.upper.is_unique = pyo.Constraint(expr=model.lower.unique == 1)
    model.upper.cost = pyo.Objective(expr=sum(model.upper.clue.values()))
    return model


def coupling_free_model(grid: str | Path, cuts: int = 20) -> Any:
    """The model with a penalty in place of the leader's row on the follower.

    It has the same optimum as `standard_model`.
    """
    model = _levels(grid, cuts)
    penalty = len(model.upper.clue) * (1 - model.lower.unique)
    model.upper.cost = pyo.Objective(expr=sum(model.upper.clue.values()) + penalty)
    return model


def puzzle_of(model: Any) -> str:
    """The puzzle in a solved model, with dots for blanks."""
    return Grid(model.grid).puzzle(_clues(model, pyo.value))


def _levels(text: str | Path, cuts: int) -> Any:
    grid, model = Grid(text), pyo.ConcreteModel()
    span = range(grid.size)
    model.grid = grid.puzzle(grid.all_cells)
    model.upper, model.lower = UpperLevel(), LowerLevel(oracle=_second_completion)
    model.upper.clue = clue = pyo.Var(span, span, domain=pyo.Binary)
    model.upper.cuts = pyo.ConstraintList()
    for places in unavoidable_sets(model.grid, cuts) if cuts else ():
        model.upper.cuts.add(sum(clue[place] for place in sorted(places)) >= 1)

    lower = model.lower
    lower.holds = holds = pyo.Var(span, span, span, domain=pyo.Binary)
    lower.unique = pyo.Var(domain=pyo.Binary)
    lower.cost = pyo.Objective(expr=lower.unique)
    own = {place: holds[place, digit] for place, digit in zip(clue, grid.digits, strict=True)}
    lower.filled = pyo.Constraint(
        span, span, rule=lambda _, i, j: sum(holds[i, j, :]) + lower.unique >= 1
    )
    lower.keeps_clue = pyo.Constraint(span, span, rule=lambda _, i, j: own[i, j] >= clue[i, j])
    lower.differs = pyo.Constraint(expr=sum(own.values()) <= grid.cells - 1)
    lower.once = pyo.ConstraintList()
    for cells, digit in itertools.product(units(grid.size).values(), span):
        lower.once.add(sum(holds[divmod(cell, grid.size), digit] for cell in cells) <= 1)
    return model


def _second_completion(lower: Any, value: Callable[[Any], float]) -> list[tuple[Any, float]]:
    model = lower.parent_block()
    grid, clues = Grid(model.grid), _clues(model, value)
    rival = next(grid.rivals(clues), 0)
    choices = (
        bits(rival) if rival else (cell * grid.size + grid.digits[cell] for cell in bits(clues))
    )
    holds = list(lower.holds.values())
    return [(lower.unique, not rival), *((holds[choice], 1) for choice in choices)]


def _clues(model: Any, value: Callable[[Any], float]) -> int:
    return sum(
        1 << cell for cell, clue in enumerate(model.upper.clue.values()) if value(clue) > 0.5
    )
