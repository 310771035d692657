"""`TransformationFactory("bilevel.NAME")`."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core import Transformation

from ..core.errors import ModelError, OptionError
from ..solving.reformulate import reformulate
from .extraction import extract
from .transformed import Transformed, find_transformed

_PYOMO_FORMS = ("gdp", "mpec")
_FORMS = ("auto", "sos1", "big_m", *_PYOMO_FORMS)


class BilevelTransformation(Transformation):
    """The Pyomo transformation for one reformulation.

    `apply_to` returns what `bp.reformulation` gives for the transformed model.
    """

    def __init__(self, method: str) -> None:
        super().__init__()
        self._method = method

    def refine(self, model: Any) -> bool:
        return reformulation(model).refine()

    def _create_using(self, model: Any, **options: Any) -> Any:
        # Components in the options are the original's, and names hold for the copy too.
        options = with_named_big_m(options)
        copy = model.clone()
        self._apply_to(copy, **options)
        return copy

    def _apply_to(self, model: Any, **options: Any) -> Transformed:
        if find_transformed(model) is not None:
            raise ModelError(
                "The model is transformed already. Use create_using to keep the original."
            )
        options, pair_form = with_named_big_m(options), "sos1"
        form = options.get("complementarity", "auto")
        if self._method == "kkt" and form not in _FORMS:
            raise OptionError(
                f"Option complementarity={form!r} must be one of {', '.join(_FORMS)}."
            )
        if form in _PYOMO_FORMS:
            options, pair_form = options | {"complementarity": "sos1"}, form
        extraction = extract(model, omits_terms=True)
        if extraction.problem.nonlinearity:
            from .transformed_nonlinear import NonlinearTransformed  # Linear models do without.

            return NonlinearTransformed(model, extraction, self._method, options, pair_form)
        reformulated, refiner = reformulate(
            extraction.problem, self._method, options, pair_form == "gdp"
        )
        return Transformed(model, extraction, reformulated, refiner, pair_form)


def reformulation(model: Any) -> Transformed:
    """The report and the maps of a model that a `bilevel.` transformation has made."""
    found = find_transformed(model)
    if found is None:
        raise ModelError("The model has not been through a bilevel transformation.")
    return found


def with_named_big_m(options: dict[str, Any]) -> dict[str, Any]:
    """Replace components by the names of their members. A member's own M beats its container's."""
    big_m = options.get("big_m")
    if not isinstance(big_m, Mapping | ComponentMap):
        return options
    named: dict[Any, Any] = {}
    for key, value in big_m.items():
        if not hasattr(key, "is_indexed"):
            named[key] = value
        elif key.is_indexed():
            named = {member.name: value for member in key.values()} | named
        else:
            named[key.name] = value
    return options | {"big_m": named}
