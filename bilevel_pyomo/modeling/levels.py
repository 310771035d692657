"""The two blocks of a bilevel model.

Both keep Pyomo's plain `Block` type. With a type of their own, ordinary solvers would skip the
follower in silence; this way they stop at the second objective.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block
from pyomo.core.base.component import ComponentBase

from ..core.errors import OptionError

if TYPE_CHECKING:
    # `declare_custom_block` creates these.
    UpperLevel: Any
    LowerLevel: Any


@dataclass
class FollowerSettings:
    """The arguments of `LowerLevel`. `fixed=None` means ownership by declaration."""

    variables: list[Any] = field(default_factory=list)
    fixed: list[Any] | None = None
    parameters: list[Any] = field(default_factory=list)
    tie_break: str = "optimistic"


@declare_custom_block(name="UpperLevel")
class UpperLevelData(BlockData):
    """The leader. Optional: whatever is outside every `LowerLevel` is the leader's."""


@declare_custom_block(name="LowerLevel")
class LowerLevelData(BlockData):
    """A follower: the variables, constraints and one objective declared in this block."""

    @property
    def follower_settings(self) -> FollowerSettings:
        return self.parent_component()._follower_settings


def _init_lower_level(
    self: Any,
    *indices: Any,
    variables: Any = (),
    fixed: Any = None,
    parameters: Iterable[tuple[Any, Any]] = (),
    tie_break: str = "optimistic",
    **block_options: Any,
) -> None:
    """A follower.

    `variables` claims variables that are declared elsewhere. `fixed` lists the leader's variables
    instead, and claims every other one that the block uses. `parameters` lists pairs of a mutable
    `Param` and the leader's variable that decides it.
    """
    known = {"rule", "concrete", "dense", "name", "doc", "ctype"}
    for name in sorted(block_options.keys() - known):
        raise OptionError(
            f"Unknown argument {name!r} for LowerLevel. It takes variables, fixed, parameters,"
            " tie_break and the arguments of a Pyomo Block."
        )
    if tie_break not in ("optimistic", "pessimistic"):
        raise OptionError(f"tie_break must be 'optimistic' or 'pessimistic', not {tie_break!r}.")
    settings = FollowerSettings(
        _as_list(variables), None if fixed is None else _as_list(fixed), list(parameters), tie_break
    )
    if settings.variables and settings.fixed is not None:
        raise OptionError("LowerLevel takes either variables= or fixed=, not both.")
    # Set first, because a concrete block runs its rule inside the constructor.
    self._follower_settings = settings
    CustomBlock.__init__(self, *indices, **block_options)


def _as_list(components: Any) -> list[Any]:
    # An indexed component iterates over its keys, so it must not be taken for the list.
    is_single = isinstance(components, ComponentBase | str) or not isinstance(components, Iterable)
    return [components] if is_single else list(components)


LowerLevel.__init__ = _init_lower_level  # noqa: F821
UpperLevel.__doc__, LowerLevel.__doc__ = UpperLevelData.__doc__, _init_lower_level.__doc__  # noqa: F821
