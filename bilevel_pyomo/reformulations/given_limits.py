"""The M values that the user gives with `big_m=`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import OptionError
from ..core.problem import BilevelProblem


def given_limits(problem: BilevelProblem, names: list[str], big_m: Any) -> Floats:
    """The user's M for the slack and the multiplier of each name; infinite where there is none."""
    by_name = dict(big_m) if isinstance(big_m, Mapping) else {} if big_m is None else {None: big_m}
    if not by_name:
        return np.full((2, len(names)), np.inf)
    known = {None, *(problem.column_names[j] for j in problem.follower_columns)}
    known.update(problem.row_names[i] for i in np.flatnonzero(problem.is_follower_row))
    for name in by_name:
        if name not in known:
            raise OptionError(
                f"big_m names {name}, which is no constraint or variable of a follower."
            )
    limits = {name: _limit_pair(value) for name, value in by_name.items()}
    default = limits.get(None, (np.inf, np.inf))
    return np.array([limits.get(name, default) for name in names]).reshape(-1, 2).T


def _limit_pair(value: Any) -> tuple[float, float]:
    pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
    try:
        slack, dual = (np.inf if each is None else float(each) for each in pair)
        if min(slack, dual) >= 0 and slack + dual >= 0:
            return slack, dual
    except (TypeError, ValueError):
        pass
    raise OptionError(
        f"big_m={value!r} must be a number that is not negative, or two: (slack, dual)."
    )
