"""The table of methods, and the choice among them."""

import importlib
from collections.abc import Mapping
from typing import Any

from ..backends.protocol import Backend
from ..core.errors import NotApplicableError, OptionError
from ..methods.declaration import Method
from ..methods.forms import Forms

# The folders of `methods`, in the order in which `auto` prefers them.
_NAMES = (
    "interdiction",
    "kkt",
    "cuts",
    "value_function",
    "strong_duality",
    "xu_wang",
    "watermelon",
    "enumeration",
    "local_search",
    "weighted_sum",
    "stationary_point",
    "greedy",
)
METHODS: dict[str, Method] = {
    name: importlib.import_module(f"..methods.{name}", __package__).METHOD for name in _NAMES
}


def methods_for(name: str) -> list[Method]:
    """List the methods that the user's choice allows."""
    if name == "auto":
        return [method for method in METHODS.values() if not method.is_heuristic]
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(f"Unknown method {name!r}. Choose from: auto, {', '.join(METHODS)}.")
    return [METHODS[name]]


def by_preference(candidates: list[Method], forms: Forms) -> list[Method]:
    """Put first the methods that declare themselves best for this problem."""
    candidates = [each.suited_to(forms.scaled) for each in candidates]
    if len(candidates) == 1:
        return candidates
    return sorted(candidates, key=lambda method: -method.prospect(forms))


def choose(
    candidates: list[Method], forms: Forms, backends: list[Backend], given: Mapping[str, Any]
) -> Method:
    """Return the first method that applies, or raise with each one's reason."""
    declining: dict[str, list[str]] = {}
    for method in by_preference(candidates, forms):
        reason = method.refusal(forms, backends, given)
        if reason is None:
            return method
        declining.setdefault(reason, []).append(method.name)
    if len(candidates) > 1:
        parts = (f"{', '.join(names)}: {reason}." for reason, names in declining.items())
        raise NotApplicableError("\n  ".join(["No exact method applies to this model.", *parts]))
    others = (each.suited_to(forms.scaled) for each in methods_for("auto"))
    usable = [each.name for each in others if not each.refusal(forms, backends, {})]
    remedy = f" Use method {' or '.join(map(repr, usable))}." if usable else ""
    raise NotApplicableError(
        f"Method {candidates[0].name!r} declines this model: {reason}.{remedy}"
    )
