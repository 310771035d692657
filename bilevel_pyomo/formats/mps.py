"""Read an MPS file with HiGHS."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from ..core.errors import FormatError
from ..core.problem import Units
from ..core.program import Program
from ..core.tolerances import SMALLEST_COEFFICIENT
from .mps_check import check_mps
from .text import read_text


@dataclass(frozen=True)
class Mps:
    """The content of an MPS file: a program, its units, its names and the comments."""

    program: Program
    units: Units
    column_names: list[str]
    row_names: list[str]
    comments: list[str]


def read_mps(path: Path) -> Mps:
    """Check an MPS file, and read it with HiGHS."""
    checked = check_mps(read_text(path), path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "checked.mps")
        copy.write_text(checked.text, encoding="ascii")
        status = highs.readModel(str(copy))
    lp = highs.getLp()
    shape = len(checked.row_names), len(checked.column_names)
    if status == highspy.HighsStatus.kError or (lp.num_row_, lp.num_col_) != shape:
        raise FormatError(f"{path}: a bound or right-hand side is infinite on the wrong side.")
    entries = lp.a_matrix_
    columns = np.array(entries.value_), np.array(entries.index_, int), np.array(entries.start_)
    integer = np.zeros(shape[1], dtype=bool)
    if kinds := lp.integrality_:
        integer[:] = [kind == highspy.HighsVarType.kInteger for kind in kinds]
    sense = -1.0 if checked.maximises else 1.0
    program = Program(
        cost=sense * np.array(lp.col_cost_) + 0.0,
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=integer,
        matrix=sparse.csc_array(columns, shape=shape).tocsr(),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
    )
    units = Units(sense, checked.constant)
    return Mps(program, units, checked.column_names, checked.row_names, checked.comments)
