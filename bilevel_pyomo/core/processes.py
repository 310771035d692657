"""Start one of our modules in another process, which ends when this one does."""

import json
import os
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

_START = (
    "import json, runpy, sys; sys.path[:] = json.loads(sys.argv.pop(1));"
    " runpy.run_module(sys.argv.pop(1), run_name='__main__')"
)
_POLL_SECONDS = 0.1


def start(module: str, folder: Path, log: Any, number: int = 0) -> Any:
    """Run the module on a temporary folder. In a session of its own, it does not hear Ctrl-C."""
    # It finds packages where we do, but no file in the current folder hides a library.
    paths = [os.path.abspath(each) for each in sys.path if isinstance(each, str)]
    paths.sort(key=lambda each: each == os.getcwd())
    paths.append(str(Path(__file__).parents[2]))
    command = [sys.executable, "-P", "-c", _START, json.dumps(paths), module]
    with open(os.devnull, "rb") as nothing:
        return psutil.Popen(
            [*command, str(folder), str(os.getpid()), str(number)],
            stdin=nothing,
            stdout=log,
            stderr=log,
            start_new_session=True,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )


def family(process: Any) -> list[Any]:
    """The process and its descendants. On Windows, the one that we start is only a launcher."""
    try:
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def kill(process: Any) -> None:
    for member in family(process) if process.poll() is None else ():
        try:
            member.kill()
        except psutil.Error:
            continue
    process.wait()


def own_folder() -> Path:
    """In a started process, return its folder, and from now on end with the parent."""
    folder, parent = Path(sys.argv[1]), int(sys.argv[2])
    threading.Thread(target=_end_with, args=[parent, folder], daemon=True).start()
    return folder


def _end_with(parent: int, folder: Path) -> None:
    # A blocking read of a pipe would be simpler, but on Windows it can hang an import.
    try:
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    except psutil.Error:
        pass
    for child in family(psutil.Process())[:-1]:
        child.kill()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
