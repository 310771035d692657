"""Decide which level owns each variable."""

from pyomo.core import Var

from ..core.errors import ModelError
from .generated import stand_ins
from .survey import Level, Survey, members


def owners(found: Survey, used: list[set[int]]) -> dict[int, int]:
    """Map the id of each follower variable to its level. `used` lists each level's variables."""
    levels = found.levels
    duals = {id(dual) for level in levels[1:] for _, dual in level.block.dual_variables()}
    declared = {id(variable): level for level in levels[1:] for variable in level.variables}
    for variable, level in stand_ins(found):
        declared.pop(id(variable), None)
        if level.block is not None:
            declared[id(variable)] = level
    claimed: dict[int, Level] = {}
    for level, seen in zip(levels[1:], used[1:], strict=True):
        settings = level.block.follower_settings
        not_own = {id(variable) for variable in level.parameters.values()}
        claims = set(map(id, members(settings.variables, level, "variables")))
        if settings.fixed is not None:
            not_own.update(map(id, members(settings.fixed, level, "fixed")))
            claims = seen - not_own - duals
        for identity in not_own:
            if declared.get(identity) is level:
                del declared[identity]
        for identity in claims:
            rival = claimed.setdefault(identity, declared.get(identity, level))
            if rival is not level:
                raise _Contested(identity, rival, level)
    numbers = {id(level): number for number, level in enumerate(levels)}
    owned = (declared | claimed).items()
    return {identity: numbers[id(level)] for identity, level in owned if identity not in duals}


class _Contested(ModelError):
    def __init__(self, identity: int, first: Level, second: Level) -> None:
        candidates = first.block.model().component_data_objects(Var)
        name = next((each.name for each in candidates if id(each) == identity), "A variable")
        super().__init__(
            f"{name} belongs to both {first.title} and {second.title}. A variable has one owner:"
            " correct the variables= or fixed= of these blocks."
        )
