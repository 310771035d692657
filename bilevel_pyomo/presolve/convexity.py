"""Recognise convex quadratic objectives: a follower's in its own columns, and a program's."""

import numpy as np
from scipy import sparse

from ..core import tolerances
from ..core.arrays import Matrix, component_labels, entry_rows, rows_touching
from ..core.follower_view import FollowerView
from ..core.problem import BilevelProblem
from ..core.program import Program


def follower_obstacle(problem: BilevelProblem) -> str | None:
    """Say why a follower's own program is neither linear, nor convex quadratic and continuous."""
    program, names = problem.high_point, problem.column_names
    if len(program.products) == 0:
        return None
    matrix, rows = program.matrix, entry_rows(program.matrix)
    holders, owners = problem.row_owner[rows], problem.column_owner[problem.factors[matrix.indices]]
    is_own_product = problem.is_product[matrix.indices] & (owners == holders[:, None]).all(axis=1)
    for entry in np.flatnonzero(is_own_product & (holders >= 0)):
        return (
            f"{problem.row_names[rows[entry]]} is nonlinear in the follower's variables: it holds"
            f" {names[matrix.indices[entry]]}"
        )
    for follower in problem.followers:
        if not problem.is_product[follower.other_columns].any():
            continue
        hessian = FollowerView(problem, follower).own_hessian()
        if hessian.nnz == 0:
            continue
        culprit = _concave_term(hessian)
        first, second = follower.columns[
            list(culprit or (hessian.nonzero()[0][0], hessian.indices[0]))
        ]
        term = f"{names[first]}**2" if first == second else f"{names[first]}*{names[second]}"
        if culprit is not None:
            shape = "concave" if follower.units.maximises else "convex"
            return (
                f"the objective of follower {follower.name} is not {shape} in its own variables,"
                f" because of the term in {term}"
            )
        if program.integer[follower.columns].any():
            return f"follower {follower.name} has integer variables and the quadratic term {term}"
    return None


def tie_obstacle(problem: BilevelProblem) -> str | None:
    """Say why the worst tie of a pessimistic follower is not found by LPs, if so."""
    program = problem.high_point
    if problem.is_pessimistic and not problem.interaction:
        held = np.append(
            np.flatnonzero(program.cost), program.matrix[problem.coupling_rows].indices
        )
        is_curved = problem.is_product & problem.is_follower_column[problem.factors].all(axis=1)
        for column in held[is_curved[held]]:
            return (
                f"the leader has the term {problem.column_names[column]} of a pessimistic follower"
            )
    return None


def convex_hessian(program: Program) -> Matrix | None:
    """The Hessian of the cost, if the products stand in the cost alone and it is convex."""
    result, first, second = program.products.T
    is_product = np.isin(np.arange(program.width), result)
    is_bounded = np.isfinite(program.lower[result]) | np.isfinite(program.upper[result])
    if (
        (rows_touching(program.matrix, is_product) & program.has_side).any()
        or is_bounded.any()
        or is_product[program.products[:, 1:]].any()
    ):
        return None
    half = sparse.csr_array((program.cost[result], (first, second)), shape=(program.width,) * 2)
    hessian = sparse.csr_array(half + half.T)
    hessian.eliminate_zeros()
    return hessian if _concave_term(hessian) is None else None


def _concave_term(hessian: Matrix) -> tuple[int, int] | None:
    """The entry that does most for a direction of negative curvature, if there is one."""
    diagonal = hessian.diagonal()
    if diagonal.min() < 0:
        return (int(np.argmin(diagonal)),) * 2
    labels = component_labels(len(diagonal), entry_rows(hessian), hessian.indices)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        block = hessian[members][:, members].toarray()
        # With a unit diagonal, a large term cannot hide a small concave one.
        sizes = np.sqrt(np.where(diagonal[members] > 0, diagonal[members], tolerances.RATIONAL**2))
        block = block / sizes / sizes[:, None]
        values, vectors = np.linalg.eigh(block)
        if values[0] < -tolerances.ROUNDOFF:
            shares = block * np.outer(vectors[:, 0], vectors[:, 0])
            row, column = np.unravel_index(np.argmin(shares), shares.shape)
            return int(members[row]), int(members[column])
    return None
