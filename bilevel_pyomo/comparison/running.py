"""`bp.compare`."""

import itertools
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import closing, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import NotApplicableError, OptionError
from ..core.options import parse_options
from ..solving.plan import parse_plan
from .instances import collect
from .process import Task, run_task
from .store import check_name, instance_stem, read_known, read_rows, write_rows
from .table import Comparison, Row


@dataclass(frozen=True)
class _Limits:
    time_limit: float | None
    memory_limit_mb: float | None


def compare(
    models: Any,
    methods: Iterable[str] | str = ("auto",),
    backends: Iterable[str] | str = ("auto",),
    time_limit: float | None = 60.0,
    executor: Any = None,
    output: str | PathLike[str] | None = None,
    known: str | PathLike[str] | Mapping[str, float] | None = None,
    memory_limit_mb: float | None = 4096.0,
    relax: bool = False,
    progress: bool = False,
    **options: Any,
) -> Comparison:
    """Run each model, file or folder of files with each method on each backend.

    `executor` is a `concurrent.futures` executor or a Dask client. Rows go to `output`, a .csv or
    .json file, as they finish, and those already in it are not run again. `known` gives optima to
    check against. The method "mibs" runs an installed MibS.
    """
    parse_options(
        _Limits, {"time_limit": time_limit, "memory_limit_mb": memory_limit_mb}, "compare"
    )
    contestants, instances = _contestants(methods, backends, options), collect(models, relax)
    tasks = [
        Task(instance, method, backend, time_limit, memory_limit_mb, options, digest)
        for instance, digest in ((each, each.digest(options)) for each in instances)
        for method, backend in contestants
    ]
    optima = _matched(known, [instance.name for instance in instances])
    path = None if output is None else Path(output)
    done = {} if path is None else _resumed(path, tasks)
    keys = [task.row("").key for task in tasks]
    waiting = [task for task, key in zip(tasks, keys, strict=True) if key not in done]
    with closing(_finished(waiting, executor)) as rows:
        for row in _tracked(rows, len(waiting)) if progress else rows:
            done[row.key] = row
            if path is not None:
                write_rows(path, done.values())
    return Comparison(tuple(done[key] for key in keys), optima)


def _contestants(methods: Any, backends: Any, options: dict[str, Any]) -> list[tuple[str, str]]:
    methods, backends = (
        [each] if isinstance(each, str) else list(each) for each in (methods, backends)
    )
    if not (methods and backends and all(isinstance(each, str) for each in backends)):
        raise OptionError("compare needs at least one method and one backend, each by its name.")
    pairs = [
        (method, "mibs" if method == "mibs" else backend)
        for method, backend in itertools.product(methods, backends)
    ]
    for method, backend in pairs:
        # A misspelt name is the user's mistake, but a solver may be installed on the workers only.
        with suppress(NotApplicableError):
            if method != "mibs":
                parse_plan(method, backend, options)
    return list(dict.fromkeys(pairs))


def _matched(known: Any, names: list[str]) -> dict[str, float]:
    """The known optima, by instance name.

    An optimum belongs to the instance whose name and its own end in the same path.
    """
    optima = (
        known if isinstance(known, Mapping) else {} if known is None else read_known(Path(known))
    )
    matched = {}
    for name in names:
        own = "/" + instance_stem(name)
        values = {
            value
            for key, value in optima.items()
            if own.endswith(f"/{key}") or f"/{key}".endswith(own)
        }
        if len(values) == 1:
            matched[name] = values.pop()
    if optima and not matched:
        raise OptionError("None of the known optima belongs to these instances. Check their names.")
    return matched


def _resumed(path: Path, tasks: list[Task]) -> dict[tuple[str, str, str], Row]:
    check_name(path)
    done = {row.key: row for row in read_rows(path)} if path.exists() else {}
    for task in tasks:
        row = done.get(task.row("").key)
        if row is not None and row.status == "error" and row.digest != task.digest:
            # The user has mended the instance.
            del done[row.key]
        elif row is not None and (row.time_limit, row.digest) != (task.time_limit, task.digest):
            what = "time limit" if row.digest == task.digest else "content or other options"
            raise OptionError(
                f"{path} has a run of {row.instance} with another {what}. Choose a new output file."
            )
    # Writing at once shows an unwritable path before any time is spent.
    write_rows(path, done.values())
    return done


def _finished(tasks: list[Task], executor: Any) -> Generator[Row, None, None]:
    if executor is None:
        yield from map(run_task, tasks)
        return
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    futures = {executor.submit(run_task, task): task for task in tasks}
    try:
        for future in as_completed(futures):
            error = future.exception()
            yield (
                future.result()
                if error is None
                else futures[future].row("crashed", message=repr(error)[:300])
            )
    finally:
        for future in futures:
            future.cancel()


def _tracked(rows: Iterator[Row], total: int) -> Iterable[Row]:
    from rich.console import Console
    from rich.progress import track

    return track(rows, "runs", total, console=Console(file=sys.stderr), transient=True)
