"""Entries in Pyomo's factories. The work is imported only when one is used."""

from typing import Any

from pyomo.opt import SolverFactory


@SolverFactory.register("bilevel", doc="Solve a model with LowerLevel blocks (bilevel_pyomo)")
class _SolverEntry:
    def __new__(cls, **options: Any) -> Any:
        from .solver import BilevelSolver

        return BilevelSolver(**options)
