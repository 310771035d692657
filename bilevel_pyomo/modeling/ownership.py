"""Decide which level owns each variable."""

from pyomo.core import Var

from ..core.errors import ModelError
from .generated import stand_ins
from .survey import Level, Survey, members


def owners(
    found: Survey, used: list[set[int]], mentioned: list[set[int]], settled: dict[int, int]
) -> dict[int, int]:
    """Map the id of each follower variable to the number of its level.

    For each level, `used` has the variables with a term, and `mentioned` those that are fixed or
    multiplied by zero. The levels of some variables are `settled`.
    """
    levels = found.levels
    duals = {id(dual) for level in levels[1:] for _, dual in level.block.dual_variables()}
    declared = {id(variable): level for level in levels[1:] for variable in level.variables}
    for variable, level in stand_ins(found):
        declared.pop(id(variable), None)
        if level.block is not None:
            declared[id(variable)] = level
    deciding = {id(variable) for level in levels for variable in level.parameters.values()}
    claimed: dict[int, Level] = {}
    spare: dict[int, Level] = {}
    for level, seen, silent in zip(levels[1:], used[1:], mentioned[1:], strict=True):
        settings = level.block.follower_settings
        not_own = {id(variable) for variable in level.parameters.values()}
        claims = set()
        for variable in members(settings.variables, level, "variables"):
            if id(variable) in not_own:
                raise ModelError(
                    f"{variable.name} is in both variables= and parameters= of {level.title}. The"
                    " leader decides parameters: remove it from one of them."
                )
            claims.add(id(variable))
        if settings.fixed is not None:
            not_own.update(map(id, members(settings.fixed, level, "fixed")))
            claims = seen - not_own - duals - deciding - settled.keys()
            # Followers may share these as data, so they are never contested.
            spare = dict.fromkeys(silent - not_own - deciding, level) | spare
        for identity in not_own:
            if declared.get(identity) is level:
                del declared[identity]
        for identity in claims:
            rival = claimed.setdefault(identity, declared.get(identity, level))
            if rival is not level:
                raise _Contested(identity, rival, level)
    numbers = {id(level): number for number, level in enumerate(levels)}
    owned = (spare | declared | claimed).items()
    level_of = {identity: numbers[id(level)] for identity, level in owned if identity not in duals}
    return level_of | {identity: number for identity, number in settled.items() if number}


class _Contested(ModelError):
    def __init__(self, identity: int, first: Level, second: Level) -> None:
        candidates = first.block.model().component_data_objects(Var)
        name = next((each.name for each in candidates if id(each) == identity), "A variable")
        super().__init__(
            f"{name} belongs to both {first.title} and {second.title}. A variable has one owner:"
            " correct the variables= or fixed= of these blocks."
        )
