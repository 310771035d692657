"""All vertices of a small polyhedron."""

import itertools
import math

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats


def count_bases(height: int, width: int) -> int:
    """The most bases that a matrix of this shape can have, whatever its rank."""
    return math.comb(width, min(height, width // 2))


def vertices(matrix: Floats, sides: Floats) -> Floats:
    """The vertices of `{z >= 0 : matrix @ z = sides}`, one to a line, by trying every basis."""
    width = matrix.shape[1]
    left, sizes, _ = (
        np.linalg.svd(matrix) if matrix.size else (np.eye(len(sides)), np.empty(0), None)
    )
    rank = int((sizes > tolerances.ROUNDOFF * sizes.max(initial=0.0)).sum())
    if np.abs(left[:, rank:].T @ sides).max(initial=0.0) > tolerances.SOLVER:
        return np.empty((0, width))
    if rank == 0:
        return np.zeros((1, width))
    matrix, sides = left[:, :rank].T @ matrix, left[:, :rank].T @ sides
    bases = np.array(list(itertools.combinations(range(width), rank)))
    blocks = matrix.T[bases].transpose(0, 2, 1)
    is_regular = np.linalg.svd(blocks, compute_uv=False)[:, -1] > tolerances.NOISE * sizes[0]
    values = np.linalg.solve(blocks[is_regular], sides)
    values[abs(values) < tolerances.CANCELLED * abs(values).max(axis=1, keepdims=True)] = 0.0
    found = np.zeros((len(values), width))
    np.put_along_axis(found, bases[is_regular], values, axis=1)
    found = found[(values >= 0).all(axis=1)]
    return found[np.unique(found > 0, axis=0, return_index=True)[1]]
