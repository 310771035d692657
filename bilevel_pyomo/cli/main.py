"""Parse the command line. The commands, and NumPy with them, are imported only afterwards."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.errors import BilevelError
from ..core.tolerances import GAP

BAD_INPUT = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    given = _parser().parse_args(arguments)
    # Our matrices are small, and idle BLAS threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from . import commands

        status: int = getattr(commands, given.command)(given)
        sys.stdout.flush()
    except BilevelError as error:
        print(f"bilevel-pyomo: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("bilevel-pyomo: there is not enough memory for this model.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has seen enough, as in `| head`. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


class _Command(argparse.ArgumentParser):
    def format_help(self) -> str:
        if self.get_default("option") is None or self.prog.endswith("reformulate"):
            return super().format_help()
        from .helping import options_help

        return f"{super().format_help()}\n{options_help()}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bilevel-pyomo", description="Solve bilevel programs to verified optimality."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, parser_class=_Command)

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument(
            "file", type=Path, help="an MPS or LP file, or a Python file that defines `model`"
        )
        command.add_argument("--aux", type=Path, help="the AUX file, if not beside the other")
        command.add_argument(
            "--tie-break",
            choices=["optimistic", "pessimistic"],
            help="how the follower of an MPS or LP file breaks ties (default optimistic)",
        )
        command.add_argument("--relax", action="store_true", help="drop all integrality")
        command.add_argument("--backend", default="auto", help="auto, highs, scip or pyomo:NAME")
        command.add_argument("--json", action="store_true", help="print one JSON object")
        return command

    solve = add("solve", "Solve a model.")
    solve.add_argument("--method", default="auto", help="`describe` lists the methods")
    solve.add_argument("--gap", type=float, default=GAP, help="relative gap (default %(default)g)")
    solve.add_argument("--threads", type=int, default=1, help="cores to use (default 1)")
    solve.add_argument("--node-limit", type=int, metavar="NODES", help="stop after so many nodes")
    solve.add_argument("--seed", type=int, default=0, help="seed of all random choices")
    solve.add_argument(
        "-o", "--output", type=Path, metavar="JSON", help="write the solution, for `verify`"
    )
    solve.add_argument("--tee", action="store_true", help="write a log to standard error")
    solve.add_argument("--explain", action="store_true", help="say why a model is infeasible")
    reformulate = add("reformulate", "Write a single-level .lp or .mps file, or an MPS + AUX pair.")
    reformulate.add_argument(
        "--method",
        help="high_point, kkt, strong_duality, value_function or cuts; none for the pair",
    )
    reformulate.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="an .lp or .mps file, or either with .gz",
    )
    compare = _add_compare(commands)
    for command, seconds in ((solve, None), (reformulate, None), (compare, 60.0)):
        command.add_argument(
            "--time-limit",
            type=float,
            default=seconds,
            metavar="SECONDS",
            help=f"for each run (default {seconds:g})" if seconds else "stop after this time",
        )
        command.add_argument(
            "--option", action="append", default=[], metavar="NAME=VALUE", help="a method's option"
        )
    add("describe", "Show a model's sizes and structure, and which methods are exact for it.")
    verify = add("verify", "Check that values are bilevel feasible. Exit with 1 if they are not.")
    verify.add_argument(
        "solution", type=Path, nargs="?", help="the output of `solve -o`, or a solver's"
    )
    verify.add_argument(
        "--worst-case", action="store_true", help="also break ties against the leader"
    )
    return parser


def _add_compare(commands: Any) -> argparse.ArgumentParser:
    summary = "Run instances by methods by backends. The same command resumes a stopped run."
    command = commands.add_parser("compare", help=summary, description=summary, allow_abbrev=False)
    command.add_argument(
        "files", type=Path, nargs="+", metavar="FILE_OR_FOLDER", help="the instances"
    )
    command.add_argument("--methods", metavar="A,B", help="methods, or mibs (default auto)")
    command.add_argument(
        "--setting",
        action="append",
        default=[],
        metavar="LABEL:NAME=VALUE,...",
        help="a named contestant, such as lean:method=cuts,direction_cuts=off",
    )
    command.add_argument(
        "--strict",
        action="store_true",
        help="exit with 1 on a contradiction, or on a run that could not start",
    )
    command.add_argument(
        "--backends", default="auto", metavar="C,D", help="backends (default auto)"
    )
    command.add_argument("-o", "--output", type=Path, metavar="RUNS", help="a .csv or .json file")
    command.add_argument("--known", type=Path, metavar="CSV", help="optima to check against")
    command.add_argument("--report", type=Path, metavar="HTML", help="write a page with profiles")
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    command.add_argument(
        "--memory-limit",
        type=float,
        default=4096.0,
        metavar="MB",
        help="for each run (default 4096)",
    )
    command.add_argument("--relax", action="store_true", help="drop all integrality")
    command.add_argument("--json", action="store_true", help="print one JSON object")
    return command
