"""An MPS or LP file and its AUX file as a `BilevelProblem`."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from scipy import sparse

from ..core.arrays import Indices
from ..core.clock import paced
from ..core.errors import FormatError, OptionError
from ..core.problem import BilevelProblem, Follower, Units
from ..core.program import Program
from .auxiliary import Auxiliary, Token, is_index, read_auxiliary
from .listed import ModelFile
from .lp import parse_lp
from .marker import with_marker_applied
from .mps import parse_mps
from .oversize import refuse_oversize
from .text import error_at, quoted, read_text

FOLLOWER_NAME = "lower"
_MOST_COMPARED = 5_000


def read_instance(
    path: str | PathLike[str], aux: str | PathLike[str] | None = None, tie_break: str = "optimistic"
) -> BilevelProblem:
    """Read a pair of files as a problem. By default the AUX file is the one beside the other."""
    path = Path(path)
    if tie_break not in ("optimistic", "pessimistic"):
        raise OptionError(f"tie_break must be 'optimistic' or 'pessimistic', not {tie_break!r}.")
    if plain_suffix(path) == ".aux":
        stem = unzipped(path).with_suffix("")
        beside = (Path(f"{stem}{ending}") for ending in (".mps", ".mps.gz", ".lp", ".lp.gz", ""))
        name = next((each for each in beside if each.is_file()), "the MPS or LP file")
        raise FormatError(f"{path}: this is an AUX file. Name {name} instead.")
    mps = read_model_file(path)
    auxiliary = read_auxiliary(aux_beside(path) if aux is None else Path(aux))
    if auxiliary.budget is not None:
        mps = _expand_interdiction(mps, auxiliary, auxiliary.budget)
    columns = _resolve(
        auxiliary, auxiliary.columns, mps.column_names, auxiliary.columns_are_named, "column"
    )
    rows = _resolve(auxiliary, auxiliary.rows, mps.row_names, auxiliary.rows_are_named, "row")
    if auxiliary.budget is not None:
        _check_interdiction(auxiliary, mps, columns, rows)
    sense = -1.0 if auxiliary.maximises else 1.0
    order = np.argsort(columns)
    cost = sense * np.array(auxiliary.costs)[order] + 0.0
    follower = Follower(FOLLOWER_NAME, columns[order], np.sort(rows), cost, Units(sense))
    follower = replace(follower, is_pessimistic=tie_break == "pessimistic")
    problem = BilevelProblem(mps.program, mps.units, (follower,), mps.column_names, mps.row_names)
    return with_marker_applied(problem, mps.comments, path)


def read_model_file(path: Path) -> ModelFile:
    """Read an LP file, which its extension shows, or else an MPS file."""
    is_lp = plain_suffix(path) == ".lp"
    try:
        if path.is_file():
            refuse_oversize(path, is_lp)
        return (parse_lp if is_lp else parse_mps)(read_text(path), path).finish()
    except MemoryError:
        pass
    # Out here, the traceback no longer holds what was read.
    raise FormatError(f"{path}: there is not enough memory to read it.")


def plain_suffix(path: Path) -> str:
    """The extension in lower case, looking through ".gz"."""
    return unzipped(path).suffix.lower()


def unzipped(path: Path) -> Path:
    """The path without a final ".gz"."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def aux_beside(path: Path) -> Path:
    """Find the AUX file beside an MPS file, or raise `FormatError`."""
    stem = unzipped(path).stem
    for ending in (".aux", ".aux.gz", ".txt", ".mps.aux"):
        for spelling in (ending, ending.upper(), ending.title()):
            candidate = path.with_name(stem + spelling)
            if candidate != path and candidate.is_file():
                return candidate
    raise FormatError(
        f"{path}: there is no {stem}.aux beside it. Name the AUX file with --aux or aux=."
    )


def _resolve(
    auxiliary: Auxiliary, tokens: list[Token], names: Sequence[str], are_named: bool, noun: str
) -> Indices:
    """Positions from names, or from indices if the older keys list nothing but numbers."""
    by_name = {name: position for position, name in enumerate(names)}
    are_indices = not are_named and all(is_index(token.text) for token in tokens)
    positions: dict[int, None] = {}
    for token in paced(tokens):
        position = int(token.text) if are_indices else by_name.get(token.text)
        if position is None:
            close = difflib.get_close_matches(token.text, names[:_MOST_COMPARED], 1, 0.25)
            hint = f", or did you mean {quoted(close[0])}" if close else ""
            cause = f"the model file has no {noun} {quoted(token.text)}."
            cause += f" Do the files belong together{hint}?"
        elif position >= len(names):
            cause = f"{noun} {position} is out of range: there are {len(names)}, counted from 0."
        elif position in positions:
            cause = f"{noun} {quoted(token.text)} is listed twice."
        else:
            positions[position] = None
            continue
        raise error_at(auxiliary.path, token.line, cause)
    return np.array(list(positions), dtype=int)


def _expand_interdiction(mps: ModelFile, auxiliary: Auxiliary, budget: float) -> ModelFile:
    """Expand the interdiction form, whose MPS file holds the follower alone.

    A binary is put in front for each of its columns.
    """
    inner, count = mps.program, mps.program.width
    if len(auxiliary.interdiction_costs) != count:
        raise FormatError(
            f"{auxiliary.path}: has {len(auxiliary.interdiction_costs)} interdiction costs (IC),"
            f" but the MPS file has {count} columns."
        )
    for column in np.flatnonzero(np.isinf(inner.upper))[:1]:
        raise FormatError(
            f"{auxiliary.path}: the interdiction form needs an upper bound on every column, and"
            f" {quoted(mps.column_names[column])} has none in the MPS file."
        )
    blocks = [
        [sparse.csr_array([auxiliary.interdiction_costs]), None],
        [sparse.csr_array((len(mps.row_names), count)), inner.matrix],
        [sparse.diags_array(inner.upper), sparse.eye_array(count)],
    ]
    matrix = sparse.block_array(blocks, format="csr")
    matrix.eliminate_zeros()
    zeros, ones = np.zeros(count), np.ones(count)
    program = Program(
        cost=np.concatenate([zeros, 0.0 - inner.cost]),
        lower=np.concatenate([zeros, inner.lower]),
        upper=np.concatenate([ones, inner.upper]),
        integer=np.concatenate([ones > 0, inner.integer]),
        matrix=matrix,
        row_lower=np.concatenate([[-np.inf], inner.row_lower, -np.inf * ones]),
        row_upper=np.concatenate([[budget], inner.row_upper, inner.upper]),
    )
    switches = _fresh([f"interdict_{name}" for name in mps.column_names], mps.column_names)
    added = _fresh(["budget", *(f"block_{name}" for name in mps.column_names)], mps.row_names)
    return replace(
        mps,
        program=program,
        units=replace(mps.units, constant=0.0 - mps.units.constant),
        column_names=switches + mps.column_names,
        row_names=added[:1] + mps.row_names + added[1:],
    )


def _check_interdiction(
    auxiliary: Auxiliary, mps: ModelFile, columns: Indices, rows: Indices
) -> None:
    count, height = mps.program.width // 2, len(mps.row_names)
    if sorted(columns) != list(range(count, 2 * count)) or sorted(rows) != list(range(1, height)):
        raise FormatError(
            f"{auxiliary.path}: in the interdiction form, LC must list the columns {count} to"
            f" {2 * count - 1} and LR the rows 1 to {height - 1}."
        )


def _fresh(names: list[str], taken: list[str]) -> list[str]:
    while not set(taken).isdisjoint(names):
        names = ["_" + name for name in names]
    return names
