"""Write a reformulation as .lp or .mps, or a bilevel problem as an MPS + AUX pair."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import __version__
from ..core.builder import Builder, Group
from ..core.errors import FormatError, NotApplicableError
from ..core.problem import BilevelProblem, refuse_nested, refuse_nonlinear
from ..core.reformulation import Reformulation, Report, high_point
from ..core.rounding import whole_limits
from .instance import plain_suffix, unzipped
from .marker import marker_comments
from .names import Namer, is_recognisable
from .saving import save
from .writers import Listing, lp_lines, mps_lines

_WRITERS = {".lp": lp_lines, ".mps": mps_lines}
_QUADRATIC = (
    "warning: the file has quadratic rows, which CBC misreads in silence; use SCIP or Gurobi"
)
PREFIX, NO_RESPONSE = "bp.", "no_response"


def check_path(path: Path, is_pair: bool) -> None:
    """Refuse a file name whose extension does not suit what is to be written."""
    if is_pair and plain_suffix(path) != ".mps":
        raise FormatError(
            f"{path}: a bilevel pair needs a name that ends in .mps or .mps.gz. For an .lp file,"
            " choose a single-level method."
        )
    if plain_suffix(path) not in _WRITERS:
        raise FormatError(f"{path}: the name must end in .lp or .mps, or either with .gz.")


def write_reformulation(reformulation: Reformulation, path: Path) -> Report:
    """Write a reformulation as .lp or .mps, by the path's extension, and report on the file."""
    _refuse_omitted(reformulation.problem)
    report, builder = reformulation.report, reformulation.builder.with_native_indicators()
    _free_switches(builder, reformulation)
    # Readers disagree on the sign of an objective's constant, or refuse it.
    if constant := reformulation.units.constant:
        builder.add_columns(
            "constant", ["objective"], 1.0, 1.0, cost=constant * reformulation.units.factor
        )
    if len(reformulation.columns) < reformulation.problem.high_point.width:
        # A solution file that lists this tells its reader to work the response out.
        builder.add_columns(NO_RESPONSE, ["follower"], 1.0, 1.0)
    if builder.products:
        report = replace(report, notes=(*report.notes, _QUADRATIC))
    comments = [f"bilevel_pyomo {__version__}", *report.summary(), *report.assumptions]
    listing = _listing(replace(reformulation, builder=builder), comments)
    save({path: _WRITERS[plain_suffix(path)](listing)})
    return report


def write_pair(problem: BilevelProblem, path: Path) -> None:
    """Write a problem as an MPS + AUX pair.

    Both levels minimise, as MibS expects. Comments keep the senses and constants.
    """
    refuse_nested(problem, 'An MPS + AUX pair holds two; use method="value_function"')
    _refuse_omitted(problem)
    if not problem.is_linear or problem.is_pessimistic:
        raise NotApplicableError(
            "An MPS + AUX pair holds only linear, optimistic, independent followers, without duals."
            " Choose a method to write a single-level reformulation instead."
        )
    reformulation = high_point(problem)
    listing = _listing(replace(reformulation, units=replace(problem.units, factor=1.0)), [])
    listing = replace(listing, comments=marker_comments(problem) + listing.comments)
    is_written = problem.high_point.has_side
    rows = [listing.rows[i] for i in np.flatnonzero(problem.is_follower_row[is_written])]
    columns, cost = problem.follower_columns.tolist(), problem.follower_cost
    if not columns:
        raise NotApplicableError("An AUX file needs a follower variable, and all are fixed.")
    name = Namer().name(unzipped(path).stem)
    auxiliary = [
        *("@NUMVARS", str(len(columns)), "@NUMCONSTRS", str(len(rows)), "@VARSBEGIN"),
        *(f"{listing.columns[column]} {float(cost[column])!r}" for column in columns),
        *("@VARSEND", "@CONSTRSBEGIN", *rows, "@CONSTRSEND"),
        # MibS would take a bare "N" here for a key.
        *("@NAME", f"{name}.bilevel", "@MPS", f"{name}.mps"),
    ]
    save({path: mps_lines(listing), unzipped(path).with_suffix(".aux"): auxiliary})


def _free_switches(builder: Builder, reformulation: Reformulation) -> None:
    """Move the bounds of indicators' switches into rows: declaring them binary can erase them."""
    if len(builder.indicators):
        program, switches = builder.program(), builder.indicators[:, 1]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[switches], upper[switches] = 0.0, 1.0
        builder.restart(program.but(lower=lower, upper=upper))
        names = [reformulation.problem.column_names[column] for column in reformulation.columns]
        builder.add_bound_rows(names, program.lower[: len(names)], program.upper[: len(names)])


def _refuse_omitted(problem: BilevelProblem) -> None:
    refuse_nonlinear(problem, "No file format holds it")
    for name in problem.omitted:
        raise NotApplicableError(
            f"{name} is neither linear nor quadratic, so no LP or MPS file can hold it. Apply the"
            " transformation instead, and let Pyomo write an .nl file."
        )


def _listing(reformulation: Reformulation, comments: list[str]) -> Listing:
    problem, builder, namer = reformulation.problem, reformulation.builder, Namer()
    program = builder.program()
    if program.width == 0:
        raise NotApplicableError("The model has no variables left to write: all are fixed.")
    own_columns, own_rows = namer.names(problem.column_names), namer.names(problem.row_names)
    renamed = [
        f"{written} is {name}"
        for name, written in zip(
            problem.column_names + problem.row_names, own_columns + own_rows, strict=True
        )
        if not is_recognisable(name, written)
    ]

    def generated(groups: list[Group]) -> list[str]:
        return [name for group in groups for name in namer.indexed(PREFIX + group.role, group.keys)]

    columns = [own_columns[j] for j in reformulation.columns.tolist()] + generated(
        builder.column_groups
    )
    rows = [own_rows[i] for i in reformulation.rows.tolist()] + generated(builder.row_groups)
    is_written = program.has_side
    places = np.cumsum(is_written) - 1
    rows = [rows[row] for row in np.flatnonzero(is_written).tolist()]
    program = program.keeping_rows(is_written)
    # No file format holds a range that is empty, and some readers refuse crossed bounds.
    for name in np.array(rows + columns, dtype=object)[
        np.append(program.row_lower > program.row_upper, program.lower > program.upper)
    ]:
        raise FormatError(f"The lower limit of {name} is above its upper limit. Correct the model.")
    if not rows:
        program, rows = (
            program.with_rows(np.zeros(program.width), -np.inf, 1.0),
            [namer.name(f"{PREFIX}no_rows")],
        )
    ranges = np.flatnonzero(
        np.isfinite(program.row_lower)
        & np.isfinite(program.row_upper)
        & (program.row_lower != program.row_upper)
    ).tolist()
    # Some readers refuse an integer column with fractional bounds.
    lower, upper = whole_limits(program.lower, program.upper, program.integer)
    program = program.but(lower=lower, upper=upper)
    return Listing(
        program=program,
        maximises=reformulation.units.maximises,
        objective=namer.name("objective"),
        columns=columns,
        rows=rows,
        second_sides=dict(
            zip(ranges, namer.names(f"{rows[row]}.upper" for row in ranges), strict=True)
        ),
        pairs=generated(builder.pair_groups),
        products=namer.names(f"{PREFIX}define.{columns[w]}" for w in program.products[:, 0]),
        comments=comments + renamed,
        indicators={
            int(places[row]): (switch, state) for row, switch, state in builder.indicators.tolist()
        },
    )
