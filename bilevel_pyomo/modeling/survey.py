"""Sort a model's components by level."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, Constraint, Objective, Param, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from ..core.clock import paced
from ..core.errors import ModelError, NotApplicableError
from .levels import LowerLevelData, UpperLevelData


@dataclass(eq=False)
class Level:
    """`block` is None for the leader. `parameters` maps id(param) to the variable deciding it."""

    block: Any
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    parameters: dict[int, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return "the leader" if self.block is None else f"follower {self.block.name}"

    @property
    def objective(self) -> Any:
        return self.objectives[0]


def survey(model: Any, second_objective: Any = None) -> list[Level]:
    """The leader, then each follower. With a second objective, a model needs no follower."""
    if not isinstance(model, BlockData):
        hint = " Read a file with bp.read first." if isinstance(model, str) else ""
        raise ModelError(f"Expected a Pyomo model, not a {type(model).__name__}.{hint}")
    if not model.parent_component().is_constructed():
        raise ModelError("The model is abstract. Call create_instance() and pass the instance.")
    levels = [Level(None)]
    _walk(model, levels[0], levels)
    levels[0].objectives = [each for each in levels[0].objectives if each is not second_objective]
    if len(levels) == 1 and second_objective is None:
        raise ModelError(
            "The model has no active follower. Add a LowerLevel block that holds the follower's"
            " variables, constraints and objective."
        )
    for level in levels:
        _check_objectives(level)
    for level in levels[1:]:
        level.parameters = _parameters(level)
    return levels


def leader_maximises(model: Any) -> bool:
    """Found without the walk over all constraints that a survey takes."""
    for objective in model.component_data_objects(Objective, active=True):
        block = objective.parent_block()
        while block is not None and not isinstance(block, LowerLevelData):
            block = block.parent_block()
        if block is None:
            return not objective.is_minimizing()
    return False


def members(components: list[Any], ctype: Any, level: Level, argument: str) -> Iterator[Any]:
    """The scalar members of a list of components."""
    for component in components:
        if getattr(component, "ctype", None) is not ctype:
            raise ModelError(
                f"{argument}= of {level.title} holds {component!s},"
                f" which is not a {ctype.__name__}."
            )
        yield from component.values() if component.is_indexed() else (component,)


def _walk(block: Any, level: Level, levels: list[Level]) -> None:
    if isinstance(block, LowerLevelData):
        if level.block is not None:
            raise NotApplicableError(
                f"{block.name} is nested in {level.title}, which makes three levels. Only two are"
                " supported: make the blocks siblings."
            )
        level = Level(block)
        levels.append(level)
    elif isinstance(block, UpperLevelData) and level.block is not None:
        raise ModelError(f"The UpperLevel {block.name} is inside {level.title}. Move it outside.")
    for component in paced(block.component_objects(active=True, descend_into=False)):
        kind = component.ctype
        if kind is Var:
            level.variables += _own_members(component, block)
        elif kind is Block:
            for child in _own_members(component, block):
                if child.active:
                    _walk(child, level, levels)
        elif kind in (Constraint, Objective):
            found = level.constraints if kind is Constraint else level.objectives
            found += (each for each in _own_members(component, block) if each.active)
        elif kind is not Suffix and isinstance(component, ActiveComponent):
            _refuse_if_active(component)


def _own_members(component: Any, block: Any) -> Iterator[Any]:
    """A reference only shows what is declared, and counted, elsewhere in the model."""
    for member in paced(component.values()):
        if not component.is_reference() or (
            component.ctype is not Var and member.model() is not block.model()
        ):
            yield member


def _refuse_if_active(component: Any) -> None:
    if any(member.active for member in component.values()):
        raise NotApplicableError(
            f"{component.name} is a {component.ctype.__name__}, which is not supported. Write it"
            " as linear constraints, for example with one of Pyomo's transformations."
        )


def _check_objectives(level: Level) -> None:
    title = level.title[0].upper() + level.title[1:]
    if not level.objectives:
        raise ModelError(f"{title} has no active objective. Give each level exactly one.")
    if len(level.objectives) > 1:
        names = ", ".join(objective.name for objective in level.objectives[:5])
        raise ModelError(
            f"{title} has {len(level.objectives)} active objectives ({names}). Deactivate all but"
            " one, or move a follower's objective into its LowerLevel block."
        )


def _parameters(level: Level) -> dict[int, Any]:
    decided = {}
    for pair in level.block.follower_settings.parameters:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"parameters= of {level.title} must list (param, variable) pairs.")
        param, variable = pair
        list(members([variable], Var, level, "parameters"))
        if getattr(param, "ctype", None) is not Param or not param.parent_component().mutable:
            raise ModelError(
                f"parameters= of {level.title} holds {param!s}, which is not a mutable Param."
                " Declare it with mutable=True."
            )
        if not param.is_indexed() and not variable.is_indexed():
            decided[id(param)] = variable
        elif param.is_indexed() and variable.is_indexed() and set(param) <= set(variable):
            decided.update((id(param[index]), variable[index]) for index in param)
        else:
            raise ModelError(
                f"parameters= of {level.title} pairs {param.name} with {variable.name}, whose"
                " indices differ. Pair them member by member."
            )
    return decided
