"""Check a user's parameters for SCIP."""

from collections.abc import Mapping
from typing import Any

import pyscipopt

from ...core.errors import OptionError
from ...core.options import reject_unknown
from ..options import refuse_voiding
from .model import PARAMETERS
from .tree import TREE_PARAMETERS

_VOIDING = r"^(limits/(?!memory$)|numerics/|reoptimization/|exact/|lp/check)"


def check_parameters(options: Mapping[str, Any]) -> None:
    refuse_voiding(options, _VOIDING, PARAMETERS | TREE_PARAMETERS)
    scip = pyscipopt.Model()
    known = scip.getParams()
    reject_unknown(options, list(known), "scip")
    for name, value in options.items():
        try:
            if isinstance(value, str) != isinstance(known[name], str):
                raise ValueError
            scip.setParam(name, value)
        except (ValueError, TypeError, OverflowError):
            raise OptionError(
                f"SCIP refuses {name}={value!r}. Its default is {known[name]!r}."
            ) from None
