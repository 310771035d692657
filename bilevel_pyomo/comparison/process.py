"""One run in a process of its own, under hard limits on time and memory."""

import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from .instances import Instance
from .table import Row

# Start-up, and the last verification, come on top of the time limit.
_SPARE_SECONDS = 15.0
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Task:
    """One run to make: an instance, a method and a backend, with limits and options."""

    instance: Instance
    method: str
    backend: str
    time_limit: float | None
    memory_limit_mb: float | None
    options: dict[str, Any]
    digest: str

    def row(self, status: str, **fields: Any) -> Row:
        names = self.instance.name, self.method, self.backend
        return Row(*names, status, time_limit=self.time_limit, digest=self.digest, **fields)


def run_task(task: Task) -> Row:
    """Run a task in a process of its own. Whatever happens to the process, the result is a row."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "task").write_bytes(pickle.dumps(task))
        started = time.perf_counter()
        with (folder / "log").open("wb") as log:
            # In a session of its own, it does not hear Ctrl-C; it ends when its input closes.
            process = psutil.Popen(
                _command(folder),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            stopped, peak = _watch(process, task, started)
        finally:
            _kill(process)
        elapsed = time.perf_counter() - started
        if stopped is None and (folder / "row").exists():
            row: Row = pickle.loads((folder / "row").read_bytes())
            startup = None if row.seconds is None else elapsed - row.seconds
            return replace(row, peak_memory_mb=peak, startup_seconds=startup)
        last_line = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
        message = "" if stopped else f"exit status {process.returncode}: {last_line[:300]}"
        return task.row(stopped or "crashed", seconds=elapsed, peak_memory_mb=peak, message=message)


def _command(folder: Path) -> list[str]:
    return [sys.executable, "-m", f"{__package__}.worker", str(folder)]


def _watch(process: Any, task: Task, started: float) -> tuple[str | None, float]:
    """The limit that the process broke, if any, and its largest sampled memory in megabytes."""
    peak, family = 0.0, [process]
    while process.poll() is None:
        with suppress(psutil.Error):
            if task.method == "mibs" and len(family) == 1:
                family += process.children()
            peak = max(peak, family[-1].memory_info().rss / 2**20)
        if task.memory_limit_mb is not None and peak > task.memory_limit_mb:
            return "memory_limit", round(peak, 1)
        if (
            task.time_limit is not None
            and time.perf_counter() - started > 1.1 * task.time_limit + _SPARE_SECONDS
        ):
            return "killed", round(peak, 1)
        time.sleep(_POLL_SECONDS)
    return None, round(peak, 1)


def _kill(process: Any) -> None:
    with suppress(psutil.Error):
        for member in (
            [*process.children(recursive=True), process] if process.poll() is None else ()
        ):
            member.kill()
    process.communicate()
