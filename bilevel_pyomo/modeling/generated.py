"""Trace what Pyomo's own transformations generated back to the level that it came from.

They know nothing of levels, and some put their output on another block than their input.
"""

from collections.abc import Iterator
from typing import Any

from pyomo.core import BooleanVar, Constraint, TransformationFactory, Var
from pyomo.core.expr import identify_mutable_parameters, identify_variables
from pyomo.gdp import GDP_Error
from pyomo.gdp.disjunct import DisjunctData
from pyomo.mpec.complementarity import ComplementarityData

from ..core.errors import ModelError, NotApplicableError
from .survey import Level, Survey, has_binary

# Pyomo marks these blocks only by their names.
_SLACKS = "_core_add_slack_variables"
_LOGIC = "_logical_to_disjunctive"
_PIECEWISE = "_pyomo_contrib_"
_REWRITES = (
    "_int_to_binary_reform",
    "_var_aggregator_info",
    "_induced_linearity_info",
    "_pyomo_contrib_fme_transformation",
)


def stand_ins(found: Survey) -> Iterator[tuple[Any, Level]]:
    """Yield each slack, and each binary made for a Boolean, with the level of its source."""
    slacks = {
        id(slack)
        for block, _ in found.blocks.values()
        if _is_named(block, _SLACKS)
        for slack in block.component_data_objects(Var)
    }
    for level in found.levels[1:] if slacks else ():
        for constraint in level.constraints:
            held = identify_variables(constraint.expr)
            yield from ((each, level) for each in held if id(each) in slacks)
    for block, level in found.blocks.values():
        for component in block.component_map(BooleanVar).values():
            for boolean in () if component.is_reference() else component.values():
                binary = boolean.get_associated_binary() if has_binary(boolean) else None
                # It is put beside the first logical constraint that holds the Boolean.
                if binary is not None and _is_named(binary.parent_block(), _LOGIC):
                    yield binary, level


def check_generated(found: Survey, level_of: dict[int, int], used: list[set[int]]) -> None:
    """Refuse what a transformation has moved between levels, dropped, or frozen."""
    decided = {key for level in found.levels for key in level.parameters}
    hulls = []
    for block, level in found.blocks.values():
        if isinstance(block, DisjunctData) and block.transformation_block is not None:
            if found.is_active(block.transformation_block):
                _check_disjunct(found, block, level, level_of)
                _check_frozen(block, decided)
                hulls += [block] * _is_hull(block)
        elif not found.is_active(block):
            continue
        elif isinstance(block, ComplementarityData):
            _check_complementarity(block)
        elif _is_named(block, (_PIECEWISE, *_REWRITES)):
            _check_rewrite(found, block, level_of, used)
    if hulls and decided:
        _check_overwritten_bounds(found, hulls)


def _is_named(block: Any, prefix: str | tuple[str, ...]) -> bool:
    return block is not None and block.parent_component().local_name.startswith(prefix)


def _check_disjunct(found: Survey, disjunct: Any, level: Level, level_of: dict[int, int]) -> None:
    target = found.level_at(disjunct.transformation_block)
    if target is level:
        return
    # A follower may take over the leader's disjunct by saying who owns its indicator.
    if level.block is None and (
        target.block.follower_settings.fixed is not None
        or found.levels[level_of.get(id(disjunct.binary_indicator_var), 0)] is target
    ):
        return
    raise ModelError(
        f"The disjunct {disjunct.name} belongs to {level.title}, but a transformation has moved its"
        f" constraints to {target.title}. Declare the Disjunction and its disjuncts in one level."
    )


def _check_frozen(disjunct: Any, decided: set[int]) -> None:
    """Refuse an M or a hull that was worked out from a decided parameter's present value."""
    if not decided:
        return
    # The transformation has deactivated them.
    for constraint in disjunct.component_data_objects(Constraint):
        variables = identify_variables(constraint.expr)
        parts = [bound for each in variables for bound in (each.lower, each.upper)]
        for part in parts if _is_hull(disjunct) else [constraint.expr, *parts]:
            for param in identify_mutable_parameters(part):
                if id(param) in decided and not _has_own_m(constraint):
                    raise _frozen(f"{constraint.name} was", param)


def _check_overwritten_bounds(found: Survey, hulls: list[Any]) -> None:
    """Look for signs of a decided bound that gdp.hull has replaced by its value."""
    parts = []
    for level in found.levels:
        parts += [each.expr for each in level.constraints + level.objectives]
        parts += [bound for each in level.variables for bound in (each.lower, each.upper)]
    left = {
        id(each.parent_component()) for part in parts for each in identify_mutable_parameters(part)
    }
    bounds = {
        bound
        for disjunct in hulls
        for constraint in disjunct.component_data_objects(Constraint)
        for variable in identify_variables(constraint.expr)
        for bound in (variable.lb or None, variable.ub)
        if not (variable.is_binary() or bound is None)
    }
    for level in found.levels[1:]:
        for param, _ in level.block.follower_settings.parameters:
            values = (
                [each(exception=False) for each in param.values()]
                if param.is_indexed()
                else [param(exception=False)]
            )
            if id(param.parent_component()) not in left or not bounds.isdisjoint(values):
                raise _frozen("A bound under gdp.hull seems to have been", param)


def _frozen(subject: str, param: Any) -> NotApplicableError:
    return NotApplicableError(
        f"{subject} transformed with the present value of {param.name}, which the leader decides."
        " Use gdp.bigm, with a bigM= that holds for every decision."
    )


def _is_hull(disjunct: Any) -> bool:
    return disjunct.transformation_block.component("disaggregatedVars") is not None


def _has_own_m(constraint: Any) -> bool:
    big_m: Any = TransformationFactory("gdp.bigm")
    try:
        sides = big_m.get_M_value_src(constraint)
    except (GDP_Error, KeyError):
        return False
    return all(value is None or source is not None for value, source, _ in sides)


def _check_complementarity(block: Any) -> None:
    row = block.component("c")
    marks = "_complementarity", "_complementarity_type"
    if row is not None and row.active and any(hasattr(row, mark) for mark in marks):
        raise NotApplicableError(
            f"{block.name} is a Complementarity in a form that only AMPL solvers read. Transform it"
            " with mpec.simple_disjunction and gdp.bigm instead."
        )


def _check_rewrite(
    found: Survey, block: Any, level_of: dict[int, int], used: list[set[int]]
) -> None:
    made = set(map(id, block.component_data_objects(Var)))
    holds = {
        level_of.get(id(variable))
        for constraint in block.component_data_objects(Constraint, active=True)
        for variable in identify_variables(constraint.expr, include_fixed=False)
    }
    # A piecewise function may well join levels, unless it is the follower's own argument and value.
    combine = any if _is_named(block, _REWRITES) else all
    for number, level in enumerate(found.levels[1:], 1):
        signs = number in holds, not made.isdisjoint(used[number])
        if level is not found.level_at(block) and combine(signs):
            raise ModelError(
                f"A transformation has put a part of {level.title} in {block.name}, outside that"
                " follower. Declare what is transformed in the follower's block, and apply the"
                " transformation to that block."
            )
