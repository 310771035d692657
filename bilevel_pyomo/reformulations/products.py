"""Linear rows for a product `w = a b` of bounded columns.

For each corner (a', b') of the box, `(a - a') (b - b')` has a known sign, which is linear in w, a
and b (McCormick, 1976). These rows relax the product, and are exact where a takes one of two
values. A bounded integer a is written in binary digits, which makes them exact for it too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, selection
from ..core.builder import Builder

Box = tuple[Floats, Floats]


def add_envelope(builder: Builder, keys: list[str], products: Indices, box: Box) -> None:
    """Add each row of the products' envelopes whose corner is finite and of a safe size."""
    result, first, second = products.T
    for name, (end, other_end) in {"ll": (0, 0), "uu": (1, 1), "lu": (0, 1), "ul": (1, 0)}.items():
        a, b = box[end][first], box[other_end][second]
        chosen = np.flatnonzero(np.maximum(abs(a), abs(b)) <= tolerances.LARGEST_FACTOR)
        a, b, width = a[chosen], b[chosen], builder.width
        terms = (
            selection(result[chosen], width),
            selection(first[chosen], width, -b),
            selection(second[chosen], width, -a),
        )
        side = {"lower" if end == other_end else "upper": -a * b}
        builder.add_rows(f"envelope_{name}", [keys[k] for k in chosen.tolist()], *terms, **side)


def linearisable(products: Indices, integer: Mask, box: Box) -> Indices:
    """The products that can be made linear, each with its best integer factor first."""
    lower, upper = box
    is_bounded = np.maximum(abs(lower), abs(upper)) <= tolerances.LARGEST_FACTOR
    span = np.where(integer | (lower == upper), upper - lower, np.inf)
    swap = span[products[:, 2]] < span[products[:, 1]]
    products = np.where(swap[:, None], products[:, [0, 2, 1]], products)
    return products[np.isfinite(span[products[:, 1]]) & is_bounded[products[:, 1:]].all(axis=1)]


@dataclass
class Digits:
    """The binary digits of integer columns, counted from their lower bounds."""

    builder: Builder
    columns: dict[int, Indices]

    @staticmethod
    def add(builder: Builder, names: dict[int, str], box: Box) -> "Digits":
        digits = {}
        for column, name in names.items():
            lower, span = box[0][column], int(box[1][column] - box[0][column])
            if span > 1:
                places = np.arange(span.bit_length())
                digits[column] = builder.add_binaries("digit", [f"{name} {k}" for k in places])
                row = _row(builder, [column, *digits[column]], [1.0, *-(2.0**places)])
                builder.add_rows("define_digits", [name], row, lower=lower, upper=lower)
        return Digits(builder, digits)

    def linearise(self, keys: list[str], products: Indices, box: Box, whole: Mask) -> None:
        """Make the products ordinary columns. `whole` marks those of two integer factors."""
        builder = self.builder
        builder.drop_products(products)
        is_long = np.isin(products[:, 1], list(self.columns))
        add_envelope(builder, [keys[k] for k in np.flatnonzero(~is_long)], products[~is_long], box)
        all_keys, all_parts = [], []
        for k in np.flatnonzero(is_long):
            result, first, second = products[k]
            places = np.arange(len(self.columns[first]))
            part_keys = [f"{keys[k]} {place}" for place in places]
            parts = builder.add_columns("digit_product", part_keys, -np.inf, integer=whole[k])
            row = _row(builder, [result, second, *parts], [1.0, -box[0][first], *-(2.0**places)])
            builder.add_rows("define_product", [keys[k]], row, lower=0.0, upper=0.0)
            all_keys += part_keys
            all_parts.append(
                np.column_stack([parts, self.columns[first], np.full(len(parts), second)])
            )
        if all_parts:
            extra = builder.width - len(box[0])
            wider = np.append(box[0], np.zeros(extra)), np.append(box[1], np.ones(extra))
            add_envelope(builder, all_keys, np.vstack(all_parts), wider)


def _row(builder: Builder, columns: list[int], values: list[float]) -> sparse.csr_array:
    return sparse.csr_array((values, ([0] * len(columns), columns)), shape=(1, builder.width))
