"""Keep a follower continuous where its `Piecewise` is a convex cost, or a concave gain.

The follower then pushes the value onto the function, so the epigraph's rows replace the binaries or
the SOS2 set of the block.
"""

import itertools
import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Constraint, SOSConstraint, Var
from pyomo.core.base.piecewise import Bound
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.optimize import Bounds, LinearConstraint, milp

from ...core import tolerances
from ..expressions import variable_bounds
from .additions import Place, Writer


def relax_convex_pieces(writer: Writer, number: int, blocks: list[Any]) -> None:
    """Replace those of a follower's `Piecewise` blocks that need no binaries."""
    pressures = _pressures(writer, number, blocks) if blocks else {}
    for block in blocks:
        argument, result = _variables(block)
        xs, ys = (np.array(each, dtype=float) for each in (block._domain_pts, block._range_pts))
        signs = pressures.get(id(result), set())
        if block.parent_component()._bound_type != Bound.Equal or signs not in (
            {1.0, 2.0},
            {2.0},
            {-1.0, -2.0},
            {-2.0},
        ):
            continue
        if (np.diff(xs) <= 0).any() or result.fixed or not writer.owns(number, result):
            continue
        sign, slopes = math.copysign(1.0, min(signs)), np.diff(ys) / np.diff(xs)
        floor = min(sign * each for each in variable_bounds(result))
        is_convex = (sign * np.diff(slopes) >= -tolerances.NOISE * abs(slopes).max()).all()
        if not is_convex or floor > (sign * ys).min() or not result.is_continuous():
            continue
        place = Place(number, block)
        writer.row(place, xs[0], argument, xs[-1])
        for x, y, slope in zip(xs.tolist(), ys.tolist(), slopes.tolist(), strict=False):
            writer.row(place, None, sign * (y + slope * (argument - x) - result), 0)
        inner = block.component_data_objects((Constraint, SOSConstraint), active=True)
        writer.made.rewrites |= dict.fromkeys(map(id, inner))
        writer.made.fillers.append(partial(_fill, block))


def _variables(block: Any) -> tuple[Any, Any]:
    """The argument and the result."""
    owner = block.parent_component()
    argument, result = (
        each[block.index()] if each.is_indexed() else each
        for each in (owner._domain_var, owner._range_var)
    )
    return argument, result


def _pressures(writer: Writer, number: int, blocks: list[Any]) -> dict[int, set[float]]:
    """For each result, 1 or -1 where a row would like it lower or higher, and twice that for the
    objective. It is 0 where that is not known."""
    level, pressures = writer.found.levels[number], defaultdict(set)
    results = {id(_variables(block)[1]): block for block in blocks}
    sense = 2.0 if level.objective.is_minimizing() else -2.0
    parts = [(level.objective.expr, sense, None)] + [
        (each.body, each.has_ub() - each.has_lb(), each.parent_block())
        for each in level.constraints
    ]
    for expression, sign, home in parts:
        held = [v for v in identify_variables(expression) if results.get(id(v), home) is not home]
        if held:
            form = generate_standard_repn(writer.decided(expression), quadratic=False)
            factors = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
            factors |= dict.fromkeys(map(id, form.nonlinear_vars), 0.0)
            for variable in held:
                pressures[id(variable)].add(float(sign * np.sign(factors.get(id(variable), 0.0))))
    # Any other component of the follower's might hold a result too.
    own = set(map(id, blocks))
    is_alone = all(id(each) in own or id(each.parent_block()) in own for each in level.components)
    return pressures if is_alone else {}


def _fill(block: Any) -> None:
    """Give the block's own variables the values that go with its argument and its result."""
    variables = list(block.component_data_objects(Var))
    place_of, rows, sides = {id(each): k for k, each in enumerate(variables)}, [], []
    for constraint in block.component_data_objects(Constraint, active=True):
        form, row, shift = generate_standard_repn(constraint.body), np.zeros(len(variables)), 0.0
        for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            if id(variable) in place_of:
                row[place_of[id(variable)]] += factor
            else:
                shift += factor * variable.value
        rows.append(row)
        ends = (
            -math.inf if constraint.lb is None else constraint.lb,
            math.inf if constraint.ub is None else constraint.ub,
        )
        sides.append(np.array(ends) - form.constant - shift)
    lower, upper = np.array([variable_bounds(each) for each in variables]).reshape(-1, 2).T
    for sos in block.component_data_objects(SOSConstraint):
        pieces = list(itertools.pairwise(block._domain_pts))
        at = _variables(block)[0].value
        piece = min(range(len(pieces)), key=lambda k: max(pieces[k][0] - at, at - pieces[k][1]))
        for k, variable in enumerate(sos.get_variables()):
            upper[place_of[id(variable)]] = math.inf if k in (piece, piece + 1) else 0.0
    if variables:
        integer, limits = (
            [v.is_integer() for v in variables],
            LinearConstraint(rows, *np.array(sides).T),
        )
        found = milp(
            np.zeros(len(lower)),
            integrality=integer,
            bounds=Bounds(lower, upper),
            constraints=limits,
        )
        for variable, number in zip(variables, () if found.x is None else found.x, strict=False):
            variable.set_value(float(round(number) if variable.is_integer() else number), True)
