"""The process of one run: `python -m bilevel_pyomo.comparison.worker FOLDER`."""

import functools
import os

# Before NumPy loads: a run gets one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pickle
import shutil
import sys
import threading
from importlib.metadata import version
from pathlib import Path

from .. import __version__
from ..core.errors import BilevelError, NotApplicableError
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
    )


def _end_with_parent(folder: Path) -> None:
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _folder = Path(sys.argv[1])
    threading.Thread(target=_end_with_parent, args=[_folder], daemon=True).start()
    (_folder / "draft").write_bytes(
        pickle.dumps(perform(pickle.loads((_folder / "task").read_bytes())))
    )
    (_folder / "draft").rename(_folder / "row")
