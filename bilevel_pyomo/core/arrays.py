"""Array types, and the few sparse operations that SciPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# NumPy's stubs take `a @ b` of float vectors for an array, so the element types are left open.
Floats: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Matrix: TypeAlias = sparse.csr_array

_DENSE_ENTRIES = 200_000


def entry_rows(matrix: Matrix) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def reduce_rows(operation: np.ufunc, matrix: Matrix, values: NDArray[Any], empty: Any) -> Any:
    """Reduce `values`, one for each stored entry, row by row. Empty rows give `empty`."""
    result = np.full(matrix.shape[0], empty, dtype=values.dtype)
    filled = np.diff(matrix.indptr) > 0
    if filled.any():
        result[filled] = operation.reduceat(values, matrix.indptr[:-1][filled])
    return result


def rows_touching(matrix: Matrix, columns: Mask) -> Mask:
    """The rows with an entry in any of the columns."""
    return reduce_rows(np.logical_or, matrix, columns[matrix.indices], False)


def only_columns(matrix: Matrix, columns: Mask) -> Matrix:
    """The matrix, of the same shape, with every other column emptied."""
    kept = matrix.copy()
    kept.data[~columns[kept.indices]] = 0.0
    kept.eliminate_zeros()
    return kept


def with_entries(matrix: Matrix, values: Floats) -> Matrix:
    """A matrix with the same pattern and other values."""
    # SciPy sorts indices in place, which would part shared ones from the other matrix's values.
    return sparse.csr_array(
        (values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape
    )


def selection(columns: Indices, width: int, values: Floats | float = 1.0) -> Matrix:
    """The matrix whose row k holds one value, in `columns[k]`."""
    count = len(columns)
    data = np.full(count, values, dtype=float)
    return sparse.csr_array((data, columns, np.arange(count + 1)), shape=(count, width))


def stack(*blocks: Any) -> Matrix:
    """Dense or sparse rows of one width, on top of each other."""
    matrix = sparse.vstack([as_rows(block) for block in blocks], format="csr")
    matrix.sort_indices()
    return matrix


def as_rows(block: Any) -> Matrix:
    """A dense or sparse block as a CSR matrix of floats. A vector becomes one row."""
    # On small problems, SciPy's constructors take more time than the solvers.
    if isinstance(block, sparse.csr_array) and block.dtype == float and block.ndim == 2:
        return block
    if sparse.issparse(block):
        return sparse.csr_array(block, dtype=float)
    values = np.atleast_2d(np.asarray(block, dtype=float))
    rows, columns = np.nonzero(values)
    starts = np.searchsorted(rows, np.arange(len(values) + 1)).astype(np.int32)
    entries = values[rows, columns], columns.astype(np.int32), starts
    return sparse.csr_array(entries, shape=values.shape)


def union(*groups: Indices) -> Indices:
    """The distinct indices, in order. On many, NumPy's set routines take far longer."""
    return np.flatnonzero(np.bincount(np.concatenate(groups, axis=None)))


def component_labels(count: int, one: Indices, other: Indices) -> Indices:
    """Number the nodes of a graph, alike where edges join them, and in the order of the first.

    Importing SciPy's routine takes longer than solving a small problem.
    """
    roots = np.arange(count)
    while ((first := roots[one]) != (second := roots[other])).any():
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    return np.unique(roots, return_inverse=True)[1]


def components(matrix: Matrix) -> tuple[Indices, Indices]:
    """Number the rows and the columns, alike where entries join them."""
    height = matrix.shape[0]
    labels = component_labels(sum(matrix.shape), entry_rows(matrix), height + matrix.indices)
    return labels[:height], labels[height:]


def dense_if_small(matrix: Matrix) -> Any:
    """The form that is quicker to multiply and slice: SciPy's overhead dominates small cases."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_ENTRIES else matrix


def dense(block: Any) -> Floats:
    """A dense or sparse block as a NumPy array."""
    return block if isinstance(block, np.ndarray) else block.toarray()
