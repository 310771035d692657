"""Sort a model's components by level."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Block, BooleanVar, Constraint, Objective, Param, Piecewise, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.matrix_constraint import MatrixConstraint

from ..core.clock import paced
from ..core.errors import ModelError, NotApplicableError
from .levels import LowerLevelData, UpperLevelData

_WRITTEN_AS_ROWS = (
    "Disjunct",
    "Disjunction",
    "LogicalConstraint",
    "SOSConstraint",
    "Complementarity",
)


@dataclass(eq=False)
class Level:
    """The components of the leader or of one follower.

    `block` is None for the leader. `parameters` maps id(param) to the variable deciding it.
    `components` are those that must first be written as rows, such as disjunctions.
    """

    block: Any
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)
    parameters: dict[int, Any] = field(default_factory=dict)
    components: list[Any] = field(default_factory=list)
    parent: "Level | None" = None
    """The follower that this one is nested in."""

    @property
    def title(self) -> str:
        return "the leader" if self.block is None else f"follower {self.block.name}"

    @property
    def objective(self) -> Any:
        return self.objectives[0]


@dataclass
class Survey:
    """Holds the leader and then each follower, and what else the walk over the model met.

    `blocks` pairs every block, active or not, with its level. `dormant` has the ids of the blocks
    that are deactivated or inside one that is, and of their variables. `shown` lists the variables
    in active references.
    """

    levels: list[Level] = field(default_factory=lambda: [Level(None)])
    blocks: dict[int, tuple[Any, Level]] = field(default_factory=dict)
    dormant: set[int] = field(default_factory=set)
    shown: list[Any] = field(default_factory=list)

    def level_at(self, block: Any) -> Level:
        """Return the level that holds a block. What lies outside the model is the leader's."""
        return self.blocks.get(id(block), (None, self.levels[0]))[1]

    def is_active(self, member: Any) -> bool:
        return id(member) not in self.dormant

    def active_variables(self) -> Iterator[Any]:
        """Yield the variables that an active block declares or refers to."""
        for level in self.levels:
            yield from (each for each in level.variables if id(each) not in self.dormant)
        yield from self.shown


def survey(model: Any, second_objective: Any = None) -> Survey:
    """Walk over the model. With a second objective, it needs no follower."""
    if not isinstance(model, BlockData):
        hint = " Read a file with bp.read first." if isinstance(model, str) else ""
        raise ModelError(f"Expected a Pyomo model, not a {type(model).__name__}.{hint}")
    if not model.parent_component().is_constructed():
        raise ModelError("The model is abstract. Call create_instance() and pass the instance.")
    if not model.active:
        raise ModelError(f"The model {model.name} is deactivated. Call its activate() first.")
    found = _Walk(model).found
    levels = found.levels
    levels[0].objectives = [each for each in levels[0].objectives if each is not second_objective]
    if len(levels) == 1 and second_objective is None:
        raise ModelError(
            "The model has no active follower. Add a LowerLevel block that holds the follower's"
            " variables, constraints and objective."
        )
    _check_depth(levels)
    for level in levels:
        _check_objectives(level)
    decided: dict[int, Any] = {}
    for level in levels[1:]:
        level.parameters = _parameters(level, decided)
    return found


def leader_maximises(model: Any) -> bool:
    """Whether the leader maximises, found without the walk over all constraints of a survey."""
    for objective in model.component_data_objects(Objective, active=True):
        block = objective.parent_block()
        while block is not None and not isinstance(block, LowerLevelData):
            block = block.parent_block()
        if block is None:
            return not objective.is_minimizing()
    return False


def members(components: list[Any], level: Level, argument: str) -> Iterator[Any]:
    """Yield the scalar variables in a list of components. A Boolean stands for its binary."""
    for component in components:
        kind = getattr(component, "ctype", None)
        if kind is not Var and (kind is not BooleanVar or argument == "parameters"):
            raise ModelError(
                f"{argument}= of {level.title} holds {component!s}, which is not a Var."
            )
        for member in component.values() if component.is_indexed() else (component,):
            if kind is Var:
                yield member
            elif has_binary(member):
                yield member.get_associated_binary()


def has_binary(boolean: Any) -> bool:
    """Say whether a Boolean has a binary. Asking Pyomo for it could add one to the model."""
    return isinstance(boolean._associated_binary, weakref.ref)


class _Walk:
    """Visits every block. A deactivated one gives only its variables, which others may use."""

    def __init__(self, model: Any) -> None:
        self.found = Survey()
        self._references: list[tuple[Any, Level]] = []
        self._counted: dict[int, Level] = {}
        self._visit(model, self.found.levels[0], True)
        # Following a reference to a block may add to the list.
        for reference, level in self._references:
            self._follow(reference, level)

    def _visit(self, block: Any, level: Level, is_active: bool) -> None:
        if is_active:
            level = self._entered(block, level)
            self._counted[id(block)] = level
            self.found.dormant.discard(id(block))
        else:
            self.found.dormant.add(id(block))
        self.found.blocks[id(block)] = block, level
        for component in paced(list(block.component_map().values())):
            kind, counts = component.ctype, is_active and component.active
            if kind is Var:
                self._declare(component, level, is_active)
                continue
            is_structure = kind in (Block, Constraint, Objective)
            if counts and (kind.__name__ in _WRITTEN_AS_ROWS or isinstance(component, Piecewise)):
                level.components += (each for each in paced(component.values()) if each.active)
                counts = is_structure
            elif counts and not is_structure and kind.__name__ != "PiecewiseLinearFunction":
                _refuse_if_active(component)
            # A MatrixConstraint calls itself a reference, but its rows are its own.
            if component.is_reference() and not isinstance(component, MatrixConstraint):
                if counts and is_structure:
                    self._references.append((component, level))
            elif isinstance(component, Block):
                for child in paced(component.values()):
                    self._visit(child, level, counts and child.active)
            elif counts and is_structure:
                found = level.constraints if kind is Constraint else level.objectives
                found += (each for each in paced(component.values()) if each.active)

    def _entered(self, block: Any, level: Level) -> Level:
        if isinstance(block, LowerLevelData):
            level = Level(block, parent=level if level.block is not None else None)
            self.found.levels.append(level)
        elif isinstance(block, UpperLevelData) and level.block is not None:
            raise ModelError(
                f"The UpperLevel {block.name} is inside {level.title}. Move it outside."
            )
        return level

    def _declare(self, component: Any, level: Level, is_active: bool) -> None:
        if not component.is_reference():
            variables = list(paced(component.values()))
            level.variables += variables
            if not is_active:
                self.found.dormant.update(map(id, variables))
        elif is_active:
            self.found.shown += component.values()

    def _follow(self, reference: Any, level: Level) -> None:
        """Count, as Pyomo's solvers do, what is active only through the reference."""
        for member in paced(reference.values()):
            if not member.active:
                continue
            home = self._counted.get(id(member))
            if reference.ctype is not Block:
                home = home or self._counted.get(id(member.parent_block()))
            if home is None and reference.ctype is Block:
                self._forget(member)
                self._visit(member, level, True)
            elif home is None:
                self._counted[id(member)] = level
                found = level.constraints if reference.ctype is Constraint else level.objectives
                found.append(member)
            elif level.block is not None and home is not level:
                raise ModelError(
                    f"{reference.name} in {level.title} refers to {member.name}, which belongs to"
                    f" {home.title}. Declare it in the follower's block, or move the Reference out."
                )

    def _forget(self, block: Any) -> None:
        """Undo the visit to a block inside a deactivated one."""
        if id(block) in self.found.blocks:
            own = {id(each) for each in block.component_data_objects(Var, descend_into=True)}
            level = self.found.level_at(block)
            level.variables = [each for each in level.variables if id(each) not in own]
            self.found.dormant -= own


def _refuse_if_active(component: Any) -> None:
    if component.ctype is Suffix and component.local_name == "sosno" and len(component):
        raise NotApplicableError(
            f"The suffix {component.name} declares SOS constraints, which are not supported. Write"
            " them as SOSConstraint."
        )
    if component.ctype is Suffix or not isinstance(component, ActiveComponent):
        return
    if any(member.active for member in component.values()):
        raise NotApplicableError(
            f"{component.name} is a {component.ctype.__name__}, which is not supported. Write it"
            " as linear constraints, for example with one of Pyomo's transformations."
        )


def _check_depth(levels: list[Level]) -> None:
    nested = [(level, level.parent) for level in levels if level.parent is not None]
    for level, parent in nested:
        if parent.parent is not None:
            raise NotApplicableError(
                f"{level.block.name} is a fourth level. At most three are solved."
            )
    if nested and len(levels) > 3:
        names = ", ".join(level.block.name for level in levels[1:6])
        raise NotApplicableError(
            f"The model has three levels and several blocks at one of them ({names}). It needs one"
            " adversary around one inner level: write blocks that share an objective as one."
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


def _parameters(level: Level, known: dict[int, Any]) -> dict[int, Any]:
    """Map the id of each decided parameter to its variable. `known` gathers those of all levels."""
    pairs = []
    for pair in level.block.follower_settings.parameters:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"parameters= of {level.title} must list (param, variable) pairs.")
        param, variable = pair
        list(members([variable], level, "parameters"))
        if getattr(param, "ctype", None) is not Param or not param.parent_component().mutable:
            raise ModelError(
                f"parameters= of {level.title} holds {param!s}, which is not a mutable Param."
                " Declare it with mutable=True."
            )
        if not param.is_indexed() and not variable.is_indexed():
            pairs.append((param, variable))
        elif param.is_indexed() and variable.is_indexed() and set(param) <= set(variable):
            pairs += [(param[index], variable[index]) for index in param]
        else:
            raise ModelError(
                f"parameters= of {level.title} pairs {param.name} with {variable.name}, whose"
                " indices differ. Pair them member by member."
            )
    for param, variable in pairs:
        if (first := known.setdefault(id(param), variable)) is not variable:
            raise ModelError(
                f"{param.name} is decided by both {first.name} and {variable.name}. A parameter has"
                " one value in the whole model: give each variable a Param of its own."
            )
    return {id(param): variable for param, variable in pairs}
