"""Bounds that some optimal multipliers of each response obey, from the follower's matrix alone.

*Packing.* Call a column one-signed if all its row entries resist a move in one direction, and it
has a bound in the other. If all columns of a row are one-signed, its multiplier need not exceed
`max_j (gain of moving column j) / |G_ij|`: lowering it that far keeps the duals feasible and their
value no worse.

*Network.* If the rows are totally unimodular up to scale, as a network's are, every basis has an
inverse of zeros and ones. With m rows of several terms, a basic multiplier is a signed sum of at
most m + 1 entries of the gradient, over its row's scale.

*Few bases.* For a small follower, every basic dual solution is worked out.

These speak of different optimal multipliers, so only one of them is used.
"""

import itertools
import math

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Matrix, entry_rows, reduce_rows
from ..core.rounding import clear_above
from ..presolve.unimodular import is_unimodular
from .duality import DualSystem

NETWORK = "the network structure"
_MOST_ENTRIES = 200_000


def structural_bounds(system: DualSystem, lowest: Floats, highest: Floats) -> tuple[Floats, str]:
    """Limits on the size of each multiplier, given the range of the gradient, and the reason."""
    sides = system.sides
    limits = np.full(len(sides.values), np.inf)
    rows = np.flatnonzero(~sides.is_bound)
    matrix = system.own[rows]
    limits[rows] = _packing_limits(system, matrix, sides.is_equality[rows], lowest, highest)
    if np.isfinite(limits[rows]).all():
        return limits, "the packing structure"
    if is_unimodular(matrix):
        return _network_limits(system, np.maximum(abs(lowest), abs(highest))), NETWORK
    vertex_limits = _vertex_limits(system, lowest, highest)
    if vertex_limits is not None:
        return vertex_limits, "all vertices of the dual polyhedron"
    return limits, "the packing structure"


def _vertex_limits(system: DualSystem, lowest: Floats, highest: Floats) -> Floats | None:
    """Limits on the size of each multiplier, from trying every basis.

    None if there are too many bases, or one is too near singular to be sure of.
    """
    sides, followers = system.sides, system.problem.followers
    limits = np.zeros(len(sides.values))
    counts = np.bincount(sides.owners, minlength=len(followers)).tolist()
    sizes = [len(follower.columns) for follower in followers]
    if (
        max(sizes) > 30
        or sum(math.comb(k, n) * n**2 for k, n in zip(counts, sizes, strict=True)) > _MOST_ENTRIES
    ):
        return None
    for number, follower in enumerate(followers):
        own, columns = np.flatnonzero(sides.owners == number), follower.columns
        if len(own) == 0:
            continue
        normals = system.own[own][:, columns].toarray()
        norms = np.linalg.norm(normals, axis=1)
        bases = np.array(list(itertools.combinations(range(len(own)), len(columns))), dtype=int)
        blocks = (normals / norms[:, None])[bases.reshape(-1, len(columns))]
        smallest = np.linalg.svd(blocks, compute_uv=False)[:, -1]
        is_regular = smallest > tolerances.SOLVER
        if not is_regular.any() or (smallest[~is_regular] > tolerances.RATIONAL).any():
            return None
        bases, inverses = bases[is_regular], np.linalg.inv(blocks[is_regular])
        low, high = lowest[columns], highest[columns]
        if not np.isfinite(high - low).all():
            return None
        middle, radius = (low + high) / 2 @ inverses, (high - low) / 2 @ abs(inverses)
        size = abs(middle) + radius
        slack = tolerances.FEASIBILITY * size.max(axis=1, keepdims=True)
        is_feasible = (sides.is_equality[own][bases] | (middle + radius >= -slack)).all(axis=1)
        np.maximum.at(limits, own[bases[is_feasible]], (size / norms[bases])[is_feasible])
    return np.where(limits > 0, clear_above(limits), 0.0)


def _packing_limits(
    system: DualSystem, matrix: Matrix, is_equality: np.ndarray, lowest: Floats, highest: Floats
) -> Floats:
    program = system.problem.high_point
    columns, values, both = matrix.indices, matrix.data, is_equality[entry_rows(matrix)]
    resists_rise = np.bincount(columns[(values < 0) | both], minlength=program.width) > 0
    resists_fall = np.bincount(columns[(values > 0) | both], minlength=program.width) > 0
    gain = np.select(
        [~resists_fall & np.isfinite(program.lower), ~resists_rise & np.isfinite(program.upper)],
        [-lowest, highest],
        np.inf,
    )
    return reduce_rows(np.maximum, matrix, np.maximum(gain[columns], 0.0) / abs(values), 0.0)


def _network_limits(system: DualSystem, sizes: Floats) -> Floats:
    sides, own, followers = system.sides, system.own, system.problem.followers
    counts = np.bincount(sides.owners, np.diff(own.indptr) > 1, len(followers)).astype(int) + 1
    totals = np.array(
        [
            np.sort(sizes[each.columns])[-count:].sum()
            for each, count in zip(followers, counts, strict=True)
        ]
    )
    return totals[sides.owners] / reduce_rows(np.maximum, own, abs(own.data), 1.0)
