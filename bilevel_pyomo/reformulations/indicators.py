"""Rows that hold only while a binary, their *switch*, has a given value, its *state*.

A side that the row can miss by at most M gets the big-M row `a v <= b + M |switch - state|`. Any
other is an *indicator*: the row gets a column for its excess, which is paired with the switch or
its complement. A file format that has indicator rows writes those, and leaves the helpers out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Indices, Mask, Matrix, selection
from ..core.builder import INDICATOR_HELPER, Builder


@dataclass(frozen=True)
class Conditionals:
    """`lower <= matrix @ v <= upper`, row by row, while `v[switches] == states`."""

    keys: Sequence[str]
    matrix: Matrix
    lower: Floats
    upper: Floats
    switches: Indices
    states: Indices

    def add_to(self, builder: Builder, role: str, big_m: Floats | None = None) -> None:
        """Add the rows. `big_m` has a line for each side, and is infinite where there is no M."""
        big_m = np.full((2, len(self.keys)), np.inf) if big_m is None else big_m
        ends = np.array([self.lower, self.upper])
        is_needed = np.isfinite(ends)
        for line, (side, sign) in enumerate((("lower", 1.0), ("upper", -1.0))):
            rows = np.flatnonzero(is_needed[line] & np.isfinite(big_m[line]))
            slack, states = sign * big_m[line, rows], self.states[rows]
            switch = selection(self.switches[rows], builder.width, slack * (1 - 2 * states))
            limit = {side: ends[line, rows] - slack * states}
            builder.add_rows(f"{role}_{side}", self._keys(rows), self.matrix[rows], switch, **limit)
        has_side = is_needed & np.isinf(big_m)
        # No file format has an indicator on a range.
        is_equality = has_side.all(axis=0) & (self.lower == self.upper)
        self._add_indicators(builder, f"{role}_equal", has_side & is_equality)
        for line, side in enumerate(("at_least", "at_most")):
            is_line = np.arange(2)[:, None] == line
            self._add_indicators(builder, f"{role}_{side}", has_side & is_line & ~is_equality)

    def _add_indicators(self, builder: Builder, role: str, has_side: Mask) -> None:
        rows = np.flatnonzero(has_side.any(axis=0))
        if len(rows) == 0:
            return
        has_side, terms = has_side[:, rows], [self.matrix[rows]]
        is_on = _while_in_state(builder, self.switches[rows], self.states[rows])
        for line, (side, sign) in enumerate((("below", 1.0), ("above", -1.0))):
            places = np.flatnonzero(has_side[line])
            name, keys = f"{INDICATOR_HELPER}{role}_{side}", self._keys(rows[places])
            excess = builder.add_columns(name, keys)
            builder.add_pairs(f"{name}_pair", keys, excess, is_on[places])
            terms.append(selection(places, len(rows)).T @ selection(excess, builder.width, sign))
        conditions = builder.height + np.arange(len(rows)), self.switches[rows], self.states[rows]
        builder.indicators = np.vstack([builder.indicators, np.column_stack(conditions)])
        lower = np.where(has_side[0], self.lower[rows], -np.inf)
        upper = np.where(has_side[1], self.upper[rows], np.inf)
        builder.add_rows(role, self._keys(rows), *terms, lower=lower, upper=upper)

    def _keys(self, rows: Indices) -> list[str]:
        return [self.keys[row] for row in rows.tolist()]


def add_switched_products(builder: Builder, keys: list[str], products: Indices) -> None:
    """Replace products by indicators. The first factor of each must be binary."""
    result, switches, other = products.T
    builder.drop_products(products)
    zeros, width = np.zeros(len(keys)), builder.width
    terms = selection(result, width), selection(result, width) - selection(other, width)
    for state, matrix in enumerate(terms):
        rows = Conditionals(keys, matrix, zeros, zeros, switches, np.full(len(keys), state))
        rows.add_to(builder, f"product_at_{state}")


def _while_in_state(builder: Builder, switches: Indices, states: Indices) -> Indices:
    """For each switch, a binary that is 1 exactly while the switch is in its state."""
    known = builder.complements
    new = np.setdiff1d(switches[states == 0], list(known)).astype(int)
    keys = [str(column + 1) for column in new.tolist()]
    added = builder.add_binaries(f"{INDICATOR_HELPER}off", keys)
    terms = selection(new, builder.width), selection(added, builder.width)
    builder.add_rows(f"{INDICATOR_HELPER}define_off", keys, *terms, lower=1.0, upper=1.0)
    known.update(zip(new.tolist(), added.tolist(), strict=True))
    return np.where(states == 0, [known.get(column, 0) for column in switches.tolist()], switches)
