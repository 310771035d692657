"""One run in a process of its own, under hard limits on time and memory."""

import json
import pickle
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from ..core import processes
from .instances import Instance
from .table import Row

# Start-up, and the last verification, come on top of the time limit.
_SPARE_SECONDS = 15.0
_POLL_SECONDS, _LISTING_SECONDS = 0.02, 0.2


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
    setting: str = ""

    def row(self, status: str, **fields: Any) -> Row:
        names = self.instance.name, self.method, self.backend
        options = json.dumps(self.options, sort_keys=True, default=repr) if self.options else ""
        fields |= {"setting": self.setting, "options": options}
        return Row(*names, status, time_limit=self.time_limit, digest=self.digest, **fields)


def run_task(task: Task) -> Row:
    """Run a task in a process of its own. Whatever happens to the process, the result is a row."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "task").write_bytes(pickle.dumps(task))
        started = time.perf_counter()
        with (folder / "log").open("wb") as log:
            process = processes.start(f"{__package__}.worker", folder, log)
        try:
            stopped, peak = _watch(process, task, started)
        finally:
            processes.kill(process)
        elapsed = time.perf_counter() - started
        if stopped is None and (folder / "row").exists():
            row: Row = pickle.loads((folder / "row").read_bytes())
            startup = None if row.seconds is None else elapsed - row.seconds
            return replace(row, peak_memory_mb=peak, startup_seconds=startup)
        last_line = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
        message = "" if stopped else f"exit status {process.returncode}: {last_line[:300]}"
        return task.row(stopped or "crashed", seconds=elapsed, peak_memory_mb=peak, message=message)


def _watch(process: Any, task: Task, started: float) -> tuple[str | None, float]:
    """The limit that the process broke, if any, and its largest sampled memory in megabytes."""
    peak, family, due = 0.0, [process], 0.0
    while process.poll() is None:
        if time.perf_counter() >= due:
            # Listing the processes costs far more than measuring them.
            family, due = processes.family(process), time.perf_counter() + _LISTING_SECONDS
        with suppress(psutil.Error):
            # Our own process only waits for MibS.
            measured = family[:-1] if task.method == "mibs" and len(family) > 1 else family
            peak = max(peak, sum(each.memory_info().rss for each in measured) / 2**20)
        if task.memory_limit_mb is not None and peak > task.memory_limit_mb:
            return "memory_limit", round(peak, 1)
        if (
            task.time_limit is not None
            and time.perf_counter() - started > 1.1 * task.time_limit + _SPARE_SECONDS
        ):
            return "killed", round(peak, 1)
        time.sleep(_POLL_SECONDS)
    return None, round(peak, 1)
