"""Parts of a `Program` as Pyomo components."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ..core.arrays import Floats, Indices
from ..core.clock import paced
from ..core.program import Program


def add_variables(
    block: Any, name: str, keys: Sequence[Any], program: Program, columns: Indices
) -> list[Any]:
    """Add to the block's indexed variable of that name, which is made if it is missing."""
    component = _component(block, name, keys, lambda index: pyo.Var(index, dense=False))
    variables = [component[key] for key in paced(keys)]
    for variable, is_integer, lower, upper in zip(
        paced(variables),
        program.integer[columns].tolist(),
        optional_ends(program.lower[columns]),
        optional_ends(program.upper[columns]),
        strict=True,
    ):
        if is_integer:
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        variable.bounds = lower, upper
    return variables


def add_constraints(
    block: Any,
    name: str,
    keys: Sequence[Any],
    program: Program,
    rows: Indices,
    variables: list[Any],
) -> list[Any]:
    """Add rows to the block's indexed constraint of that name, which is made if it is missing.

    A row without sides gives None.
    """
    component = _component(block, name, keys, pyo.Constraint)
    matrix = program.matrix[rows]
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    sides = zip(
        optional_ends(program.row_lower[rows]), optional_ends(program.row_upper[rows]), strict=True
    )
    has_sides = program.has_side[rows]
    for row, (key, (lower, upper)) in enumerate(zip(paced(keys), sides, strict=True)):
        if has_sides[row]:
            span = slice(starts[row], starts[row + 1])
            # Pyomo refuses a constraint without a variable.
            body = linear(columns[span] or [0], values[span] or [0.0], variables)
            component[key] = body == upper if lower == upper else (lower, body, upper)
    return [
        component[key] if has_side else None for key, has_side in zip(keys, has_sides, strict=True)
    ]


def add_sos1(
    block: Any, name: str, keys: Sequence[Any], pairs: Indices, variables: list[Any]
) -> list[Any]:
    """Add pairs to the block's indexed SOS1 constraint of that name, made if it is missing."""
    component = _component(
        block, name, keys, lambda index: pyo.SOSConstraint(index, rule=_no_members, sos=1)
    )
    for key, pair in zip(keys, pairs.tolist(), strict=True):
        component.add(key, [variables[column] for column in pair], [1, 2])
    return [component[key] for key in keys]


def linear(columns: list[int], values: list[float], variables: list[Any]) -> Any:
    """The Pyomo expression with these coefficients on these columns.

    An entry of `variables` may be an expression, such as a product.
    """
    terms = list(zip(values, map(variables.__getitem__, columns), strict=True))
    if all(member.is_variable_type() for _, member in terms):
        return LinearExpression(list(map(MonomialTermExpression, terms)))
    return sum(value * member for value, member in terms)


def _component(block: Any, name: str, keys: Sequence[Any], make: Any) -> Any:
    if block.component(name) is None:
        index = pyo.Set(dimen=1)
        block.add_component(f"{name}_keys", index)
        block.add_component(name, make(index))
    component = block.component(name)
    component.index_set().update(keys)
    return component


def _no_members(*_: Any) -> Any:
    return pyo.SOSConstraint.Skip


def optional_ends(bounds: Floats) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds.tolist()]
