"""The two blocks of a bilevel model.

Both keep Pyomo's plain `Block` type. With a type of their own, ordinary solvers would skip the
follower in silence; this way they stop at the second objective.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyomo.common.collections import ComponentMap
from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Var
from pyomo.core.base.block import BlockData, CustomBlock, declare_custom_block
from pyomo.core.base.component import ComponentBase

from ..core.errors import ModelError, OptionError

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
    oracle: Any = None


@declare_custom_block(name="UpperLevel")
class UpperLevelData(BlockData):
    """The leader. Optional: whatever is outside every `LowerLevel` is the leader's."""


@declare_custom_block(name="LowerLevel")
class LowerLevelData(BlockData):
    """A follower: the variables, constraints and one objective declared in this block."""

    @property
    def follower_settings(self) -> FollowerSettings:
        return self.parent_component()._follower_settings

    def dual_of(self, constraint: Any) -> Any:
        """A variable, indexed like the constraint, that holds its dual. The leader may use it.

        Its sign is that of Pyomo's `dual` suffix when this follower is solved alone. After a solve
        it has a value, even if it is asked for only then.
        """
        if getattr(constraint, "ctype", None) is not Constraint or not self._holds(constraint):
            raise ModelError(f"dual_of takes a constraint of {self.name}, not {constraint!s}.")
        component, duals = constraint.parent_component(), self._mapping("_dual_variables")
        if component not in duals:
            duals[component] = (
                Var(component.index_set(), dense=False) if component.is_indexed() else Var()
            )
            self.add_component(
                unique_component_name(self, f"dual_{component.local_name}"), duals[component]
            )
        known = self._mapping("_dual_values")
        for index in component if constraint is component else [constraint.index()]:
            dual = duals[component][index]
            if dual.value is None:
                dual.set_value(known.get(component[index]))
        return duals[component] if constraint is component else duals[component][constraint.index()]

    def dual_variables(self) -> Iterator[tuple[Any, Any]]:
        """Yield each variable that `dual_of` made, after its constraint or None if it has none."""
        for component, duals in vars(self).get("_dual_variables", {}).items():
            for index, dual in duals.items():
                exists = index in component
                yield component[index] if exists else None, dual

    def duals_in_use(self) -> Iterator[tuple[Any, Any]]:
        """Each constraint whose dual was asked for, and that variable."""
        return (pair for pair in self.dual_variables() if pair[0] is not None)

    def remember_duals(self, values: ComponentMap, kept: set[int]) -> None:
        """Store a solve's duals. The variables whose ids are `kept` have their values already."""
        self._dual_values = values
        for constraint, dual in self.duals_in_use():
            if id(dual) not in kept and not dual.fixed:
                dual.set_value(values.get(constraint))

    def _holds(self, constraint: Any) -> bool:
        block = constraint.parent_block()
        while block is not None and block is not self:
            block = block.parent_block()
        return block is self

    def _mapping(self, name: str) -> ComponentMap:
        if not hasattr(self, name):
            setattr(self, name, ComponentMap())
        return getattr(self, name)


def _init_lower_level(
    self: Any,
    *indices: Any,
    variables: Any = (),
    fixed: Any = None,
    parameters: Iterable[tuple[Any, Any]] = (),
    tie_break: str = "optimistic",
    oracle: Any = None,
    **block_options: Any,
) -> None:
    """A follower.

    `variables` claims variables that are declared elsewhere. `fixed` lists the leader's variables
    instead, and claims every other one that the block uses. `parameters` lists pairs of a mutable
    `Param` and the leader's variable that decides it. `oracle(block, value)` may answer for the
    solver: given `value(variable)` for the leader's, it returns (variable, value) pairs.
    """
    known = {"rule", "concrete", "dense", "name", "doc", "ctype"}
    for name in sorted(block_options.keys() - known):
        raise OptionError(
            f"Unknown argument {name!r} for LowerLevel. It takes variables, fixed, parameters,"
            " tie_break, oracle and the arguments of a Pyomo Block."
        )
    if tie_break not in ("optimistic", "pessimistic"):
        raise OptionError(f"tie_break must be 'optimistic' or 'pessimistic', not {tie_break!r}.")
    settings = FollowerSettings(
        _as_list(variables),
        None if fixed is None else _as_list(fixed),
        list(parameters),
        tie_break,
        oracle,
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
