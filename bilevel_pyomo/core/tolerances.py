"""Every tolerance that decides an answer. Most apply to the scaled problem (see `presolve`)."""

GAP = 1e-6
"""The default relative gap within which a verified point is optimal."""

EPSILON = 1e-4
"""The default distance from the infimum, in the user's units, where no optimum need exist."""

FEASIBILITY = 1e-6
"""A verified point breaks no row, bound or integrality by more, nor the follower's optimum."""

ROUNDOFF = 1e-9
"""Floating-point error allowed on top, relative to the size of the terms of a sum."""

SOLVER = 1e-7
"""What the solvers are asked for: tighter than FEASIBILITY, so that their points pass."""

OUTSIDE = 1e-5
"""How far another solver's point, or its objective value, may be from an exact one."""

PRINTED = 1e-7
"""The relative error of a value that a solver has written with eight digits."""

REPRESENTATION = 1e-15
"""The error of a sum of data, relative to its terms."""

RATIONAL = 4e-15
"""Relative distance within which a coefficient is read as a fraction, such as 1/3."""

ARITHMETIC = 1e-13
"""The error of a sum, relative to its terms, whose values a solver may have computed."""

NOISE = 1e3 * RATIONAL
"""The error that a short computation leaves in a number that should be zero or a fraction."""

CANCELLED = 1e-11
"""What is left of terms that cancel in a solver's multipliers or a solved system, by their size."""

SAFE_MARGIN = 4 * FEASIBILITY
"""So far past a row, a point is strictly past it for every solver and for verification."""

CLEAR = 1e-3
"""A distance that no tolerance explains: the least violation worth a cut, or gain worth a bound."""

TINY = 1e-5
"""A coefficient that is written this small, beside far larger ones, does not steer the scaling."""

LARGEST_INTEGER = 1e8
"""Fractions are scaled to integers only if no coefficient grows past this."""

LARGEST_USEFUL_BOUND = 1e9
"""A larger bound, found by propagation, does a solver more harm than none."""

SAFE_COEFFICIENT = 1e5
"""The largest coefficient of a row whose "+1" a solver must resolve."""

SAFE_BIG_M = 1e4
"""The largest M chosen unasked. Times a solver's integrality tolerance, it stays well below 1."""

WIDEST_RANGE = 1e6
"""With a larger bound, side or ratio within a row, a problem is badly scaled. Where the row holds
a continuous column, SAFE_BIG_M is the limit on that ratio."""

LARGEST_FACTOR = 1e7
"""The largest bound from which a product is linearised."""

SMALLEST_COEFFICIENT = 1e-12
LARGEST_COEFFICIENT = 1e15
"""The range of the matrix entries that HiGHS takes. A file with others is refused."""

SMALLEST_CUT_SHARE = 1e-5
"""A cut's coefficient below this share of its largest is traded for the column's bound."""

INFINITY = 1e20
"""Bounds of this size are infinite, as they are for HiGHS and SCIP."""
