"""The process of one run of a comparison."""

import functools
import pickle
import shutil
import sys
from importlib.metadata import version

from .. import __version__
from ..core.errors import BilevelError, NotApplicableError
from ..core.processes import own_folder
from ..solving.plan import parse_plan
from ..solving.solve import read_and_solve
from .mibs import run_mibs
from .process import Task
from .table import Row


def perform(task: Task) -> Row:
    """Solve a task in this process. A `BilevelError` becomes the row's status and message."""
    libraries = [f"{name} {version(name)}" for name in ("highspy", "pyscipopt")]
    versions = ", ".join(
        [f"bilevel_pyomo {__version__}", *libraries, f"python {sys.version.split()[0]}"]
    )
    if obstacle := _why_not_started(task):
        return task.row("not_started", message=obstacle, versions=versions)
    try:
        if task.method == "mibs":
            return run_mibs(task)
        read = functools.cache(task.instance.load)
        options = {"time_limit": task.time_limit, **task.options}
        result, _ = read_and_solve(lambda _: (read(), None), task.method, task.backend, options)
    except BilevelError as error:
        status = "declined" if isinstance(error, NotApplicableError) else "error"
        return task.row(status, message=str(error), versions=versions)
    data = result.to_dict()
    return task.row(
        **{
            name: data[name]
            for name in ("status", "objective", "bound", "gap", "seconds", "verified", "message")
        },
        nodes=result.statistics.get("nodes"),
        follower_solves=result.statistics.get("follower_solves"),
        maximises=read().units.maximises,
        versions=versions,
        chosen=f"{result.method} on {result.backend}",
    )


def _why_not_started(task: Task) -> str:
    """Say which solver this machine lacks, if any."""
    if task.method == "mibs":
        return "" if shutil.which("mibs") else "There is no `mibs` on the PATH."
    try:
        parse_plan(task.method, task.backend, task.options)
    except BilevelError as error:
        return str(error)
    return ""


if __name__ == "__main__":
    _folder = own_folder()
    (_folder / "draft").write_bytes(
        pickle.dumps(perform(pickle.loads((_folder / "task").read_bytes())))
    )
    (_folder / "draft").rename(_folder / "row")
