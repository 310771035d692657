"""Entries in Pyomo's factories. The work is imported only when one is used."""

from typing import Any

from pyomo.core import TransformationFactory
from pyomo.opt import SolverFactory


@SolverFactory.register("bilevel", doc="Solve a model with LowerLevel blocks (bilevel_pyomo)")
class _SolverEntry:
    def __new__(cls, **options: Any) -> Any:
        from .solver import BilevelSolver

        return BilevelSolver(**options)


def _register_transformation(method: str, doc: str) -> None:
    @TransformationFactory.register(f"bilevel.{method}", doc=doc)
    class _Entry:
        def __new__(cls) -> Any:
            from .transformations import BilevelTransformation

            return BilevelTransformation(method)


_register_transformation("high_point", "Drop the followers' optimality")
_register_transformation("kkt", "Replace continuous followers by their KKT conditions")
_register_transformation("strong_duality", "Replace continuous followers by a zero duality gap")
_register_transformation("value_function", "Add one disjunction for each follower response")
_register_transformation("cuts", "Add globally valid cuts, or build an interdiction master")
