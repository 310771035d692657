"""Tie the variables that `dual_of` made to the rows whose duals they are."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Indices
from ..core.errors import NotApplicableError
from ..core.problem import Follower
from ..core.program import Program
from .expressions import variable_bounds
from .levels import LowerLevelData
from .reader import Reader
from .survey import Level, Survey


def restricted_duals(levels: list[Level], reader: Reader) -> Iterator[Any]:
    """Yield the fixed, bounded and integer duals, which limit the leader even if unused."""
    for level in levels[1:]:
        active = set(map(id, level.constraints)) if any(level.block.dual_variables()) else ()
        for constraint, dual in level.block.dual_variables():
            if reader.has_decided_bound(dual):
                yield dual
                continue
            lower, upper = variable_bounds(dual)
            if id(constraint) in active:
                is_met = (lower, upper) == (-np.inf, np.inf) and dual.is_continuous()
            else:
                # A constraint that is not there has no price.
                is_met = lower <= 0 <= upper
            if not is_met or (dual.fixed and (id(constraint) in active or dual.value != 0)):
                yield dual


def dual_rows(
    found: Survey,
    reader: Reader,
    column_of: dict[int, int],
    program: Program,
    followers: tuple[Follower, ...],
) -> Indices:
    """Return a line (column, row) for each row whose dual is in a column."""
    _check_deactivated(found, column_of)
    lines = []
    for number, (level, follower) in enumerate(zip(found.levels[1:], followers, strict=True), 1):
        used = [pair for pair in level.block.dual_variables() if id(pair[1]) in column_of]
        rows_of: dict[int, list[int]] = {}
        for row in follower.rows.tolist() if used else ():
            rows_of.setdefault(id(reader.constraints[row]), []).append(row)
        for constraint, dual in used:
            if id(constraint) not in rows_of:
                name = "its constraint" if constraint is None else constraint.name
                cause = f"{name} is not an active constraint of {level.title}"
            elif id(dual) in reader.used[number]:
                cause = f"{level.title} cannot use its own dual"
            elif program.integer[follower.columns].any():
                cause = f"{level.title} has integer variables, and so no duals"
            else:
                lines += [(column_of[id(dual)], row) for row in rows_of[id(constraint)]]
                continue
            raise NotApplicableError(
                f"{dual.name} is used, fixed or bounded, but {cause}. Leave that dual free and"
                " unused."
            )
    return np.array(lines, dtype=int).reshape(-1, 2)


def _check_deactivated(found: Survey, column_of: dict[int, int]) -> None:
    for block, _ in found.blocks.values():
        if isinstance(block, LowerLevelData) and not found.is_active(block):
            for _, dual in block.dual_variables():
                if id(dual) in column_of:
                    raise NotApplicableError(
                        f"{dual.name} is used, but its follower {block.name} is deactivated."
                        " Activate the follower, or fix the variable."
                    )
