"""The `compare` command."""

import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ..comparison.running import compare
from ..comparison.table import Comparison
from ..core.errors import NotApplicableError, OptionError


def run_comparison(given: Namespace, options: dict[str, Any]) -> Comparison:
    """Run the comparison that the arguments ask for, and write its report if one is wanted."""
    if given.report is not None:
        from ..plotting.figures import require_matplotlib

        require_matplotlib()
    with _executor(given) as executor:
        comparison = compare(
            given.files,
            [name.strip() for name in given.methods.split(",")],
            [name.strip() for name in given.backends.split(",")],
            given.time_limit,
            executor,
            given.output,
            given.known,
            given.memory_limit,
            given.relax,
            sys.stderr.isatty(),
            **options,
        )
    if given.report is not None:
        from ..plotting.report import write_report

        write_report(comparison, given.report)
    return comparison


def _executor(given: Namespace) -> AbstractContextManager[Any]:
    if given.scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise NotApplicableError("--scheduler needs Dask. Install the extra `cluster`.") from None
    try:
        return Client(given.scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise OptionError(f"No Dask scheduler answers at {given.scheduler}: {error}") from None
