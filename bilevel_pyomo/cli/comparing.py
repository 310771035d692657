"""The `compare` command."""

import re
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ..comparison.running import compare
from ..comparison.table import Comparison
from ..core.errors import NotApplicableError, OptionError
from ..core.options import parse_assignments
from ..formats.saving import check_writable


def run_comparison(given: Namespace, options: dict[str, Any]) -> Comparison:
    """Run the comparison that the arguments ask for, and write its report if one is wanted."""
    if given.report is not None:
        from ..plotting.figures import require_matplotlib

        require_matplotlib()
        check_writable(given.report)
    with _executor(given) as executor:
        comparison = compare(
            given.files,
            _settings(given),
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


def _settings(given: Namespace) -> Any:
    """The methods by name, or with any --setting, all contestants by their labels."""
    methods = [name.strip() for name in given.methods.split(",")] if given.methods else []
    settings = {name: {"method": name} for name in methods}
    for text in given.setting:
        label, colon, assignments = text.partition(":")
        if not colon or "=" in label or label in settings:
            raise OptionError(f"--setting takes a new LABEL:NAME=VALUE,NAME=VALUE, not {text!r}.")
        settings[label] = parse_assignments(filter(None, re.split(r",(?=\w+=)", assignments)))
    return settings if given.setting else methods or ["auto"]


def _executor(given: Namespace) -> AbstractContextManager[Any]:
    if given.scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise NotApplicableError("--scheduler needs Dask. Run: pip install distributed") from None
    try:
        return Client(given.scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise OptionError(f"No Dask scheduler answers at {given.scheduler}: {error}") from None
