"""`bp.compare`."""

import itertools
import math
import sys
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, as_completed
from contextlib import closing, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import NotApplicableError, OptionError, SolverError
from ..core.options import parse_options
from ..solving.plan import parse_plan
from .instances import collect
from .process import Task, run_task
from .store import check_name, instance_stem, read_known, read_rows, write_rows
from .table import Comparison, Row

# Tables of format 1 say "declined" for these.
_MISSING_SOLVER = "There is no `mibs`", "Pyomo has no working solver"


@dataclass(frozen=True)
class _Limits:
    time_limit: float | None
    memory_limit_mb: float | None


def compare(
    models: Any,
    methods: Iterable[str] | str | Mapping[str, Mapping[str, Any]] = ("auto",),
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

    `methods` may map labels to settings, such as `{"lean": {"method": "cuts", "seed": 1}}`.
    `executor` is a `concurrent.futures` executor or a Dask client. Rows go to `output`, a .csv or
    .json file, as they finish, and those already in it are not run again. `known` gives optima to
    check against. The method "mibs" runs an installed MibS.
    """
    parse_options(
        _Limits, {"time_limit": time_limit, "memory_limit_mb": memory_limit_mb}, "compare"
    )
    contestants, instances = _contestants(methods, backends, options), collect(models, relax)
    tasks = [
        Task(each, method, backend, time_limit, memory_limit_mb, own, each.digest(own), label)
        for each in instances
        for label, method, backend, own in contestants
    ]
    optima, unmatched = _matched(known, [instance.name for instance in instances])
    path = None if output is None else Path(output)
    done, waiting = ({}, tasks) if path is None else _resumed(path, tasks)
    keys = [task.row("").key for task in tasks]
    with closing(_finished(waiting, executor)) as rows:
        for row in _tracked(rows, len(waiting)) if progress else rows:
            done[row.key] = row
            if path is not None:
                write_rows(path, done.values())
    return Comparison(tuple(done[key] for key in keys), optima, unmatched)


def _contestants(
    methods: Any, backends: Any, options: dict[str, Any]
) -> list[tuple[str, str, str, dict[str, Any]]]:
    """The label, method, backend and options of each."""
    backends = [backends] if isinstance(backends, str) else list(backends)
    if isinstance(methods, Mapping):
        settings = list(methods.items())
        for label, own in settings:
            if not (label and isinstance(label, str) and isinstance(own, Mapping)):
                raise OptionError(
                    f"The setting {label!r} needs a name and a dictionary of options."
                )
            if "time_limit" in own:
                raise OptionError(f"The setting {label!r} cannot have its own time limit.")
    else:
        settings = [
            ("", {"method": m}) for m in ([methods] if isinstance(methods, str) else methods)
        ]
    contestants = {}
    for (label, setting), usual in itertools.product(settings, backends):
        own = {**options, **setting}
        method, backend = own.pop("method", "auto"), own.pop("backend", usual)
        if not isinstance(backend, str):
            raise OptionError("compare needs each backend by its name.")
        if method == "mibs":
            backend = "mibs"
        else:
            # A misspelt name is the user's mistake, but a solver may be on the workers only.
            with suppress(NotApplicableError):
                parse_plan(method, backend, own)
        contestants[label, method, backend] = label, method, backend, own
    if not contestants:
        raise OptionError("compare needs at least one method and one backend, each by its name.")
    return list(contestants.values())


def _matched(known: Any, names: list[str]) -> tuple[dict[str, float], tuple[str, ...]]:
    """The known optima by instance name, and the names of those that belong to no instance.

    An optimum belongs to the instance whose name and its own end in the same path.
    """
    optima = (
        known if isinstance(known, Mapping) else {} if known is None else read_known(Path(known))
    )
    matched, used = {}, set()
    for name in names:
        own = "/" + instance_stem(name)
        keys = [key for key in optima if own.endswith(f"/{key}") or f"/{key}".endswith(own)]
        if len({optima[key] for key in keys}) == 1:
            matched[name] = optima[keys[0]]
            used.update(keys)
    if optima and not matched:
        raise OptionError("None of the known optima belongs to these instances. Check their names.")
    return matched, tuple(key for key in optima if key not in used)


def _resumed(path: Path, tasks: list[Task]) -> tuple[dict[tuple[str, str, str], Row], list[Task]]:
    """The stored rows, and the tasks still to run. An old row stays until it is replaced."""
    check_name(path)
    done = {row.key: row for row in read_rows(path)} if path.exists() else {}
    stored = ((task, done.get(task.row("").key)) for task in tasks)
    waiting = [task for task, row in stored if row is None or _is_due(path, row, task)]
    # Writing at once shows an unwritable path before any time is spent.
    write_rows(path, done.values())
    return done, waiting


def _is_due(path: Path, row: Row, task: Task) -> bool:
    """Whether a stored run must be made again. One that does not compare with it is refused."""
    is_same = (row.digest, row.method) == (task.digest, task.method)
    was_missing = row.status == "declined" and row.message.startswith(_MISSING_SOLVER)
    if (
        row.status in ("not_started", "crashed")
        or was_missing
        or (row.status == "error" and not is_same)
    ):
        return True
    old, new = (math.inf if each is None else each for each in (row.time_limit, task.time_limit))
    if not is_same or new < old:
        what = "time limit" if is_same else "content or other options"
        raise OptionError(
            f"{path} has a run of {row.instance} by {row.contestant} with another {what}."
            " Choose a new output file."
        )
    if row.status == "memory_limit":
        return (task.memory_limit_mb or math.inf) > (row.peak_memory_mb or 0.0)
    return new > old and not row.is_solved and row.status not in ("declined", "error")


def _finished(tasks: list[Task], executor: Any) -> Generator[Row, None, None]:
    if executor is None:
        yield from map(run_task, tasks)
        return
    futures = {}
    try:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        try:
            for task in tasks:
                futures[executor.submit(run_task, task)] = task
        except Exception as error:  # Each executor has exceptions of its own.
            raise _lost(error) from None
        for future in as_completed(futures):
            if future.cancelled() or isinstance(failure := future.exception(), CancelledError):
                raise _lost("its runs were cancelled")
            task = futures[future]
            yield (
                future.result()
                if failure is None
                else task.row("crashed", message=repr(failure)[:300])
            )
    finally:
        for future in futures:
            future.cancel()


def _lost(cause: object) -> SolverError:
    return SolverError(
        f"The executor or its scheduler was lost ({cause}). With an output file, the same call"
        " resumes from the runs that had finished."
    )


def _tracked(rows: Iterator[Row], total: int) -> Iterable[Row]:
    from rich.console import Console
    from rich.progress import track

    return track(rows, "runs", total, console=Console(file=sys.stderr), transient=True)
