"""The one place where computed numbers are rounded, so that roundoff cuts off no feasible point.

A computed number comes with its *size*: the sum of the magnitudes of the terms that it was computed
from, in its own units. Its error is a share of that size, and never an absolute amount, so it
stays right under any scaling.
"""

import numpy as np

from . import tolerances
from .arrays import Floats

_LEAST_CANCELLATION = 16


def denoised(values: Floats, sizes: Floats) -> Floats:
    """Restore the short decimals that cancellation has blurred: (1e9 + 0.1) - 1e9 becomes 0.1."""
    is_blurred = (abs(values) * _LEAST_CANCELLATION < sizes) & (values != np.rint(values))
    if not is_blurred.any():
        return values
    blurred, errors = values[is_blurred], tolerances.ARITHMETIC * sizes[is_blurred]
    places = 10.0 ** np.clip(-np.ceil(np.log10(errors)) - 1, 0, 22)
    short = np.rint(blurred * places) / places + 0.0
    values = values.copy()
    values[is_blurred] = np.where(abs(short - blurred) <= errors, short, blurred)
    return values
