"""An installed `mibs` as a contestant. Its point is verified, and its exit status ignored."""

import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.problem import BilevelProblem
from ..core.tolerances import OUTSIDE
from ..follower.completion import mended
from ..follower.judges import verify_point
from ..formats.export import write_pair
from ..formats.names import Namer
from .process import Task
from .table import Row

# MibS prints six significant digits.
_PRINTED = 2 * OUTSIDE


def run_mibs(task: Task) -> Row:
    """Run `mibs` on the task's instance, and verify its point."""
    instance, problem = task.instance, task.instance.load()
    # Only in the interdiction form does MibS use its cuts for such games.
    keeps_form = (
        instance.pair is not None and b"IB" in instance.pair[1].split() and not instance.relax
    )
    keeps_form &= problem.units.factor > 0 and instance.suffix == ".mps"
    limit = [] if task.time_limit is None else ["-Alps_timeLimit", str(task.time_limit)]
    with tempfile.TemporaryDirectory() as folder:
        path = instance.write_pair(Path(folder)) if keeps_form else Path(folder, "instance.mps")
        if not keeps_form:
            write_pair(problem, path)
        started = time.perf_counter()
        command = ["mibs", "-Alps_instance", path.name, *limit]
        finished = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace"
        )
        seconds = time.perf_counter() - started
    output = finished.stdout
    nodes = re.search(r"nodes fully processed: *(\d+)", output)
    fields = {
        "seconds": seconds,
        "nodes": nodes and int(nodes[1]),
        "maximises": problem.units.maximises,
        "versions": "mibs " + "".join(re.findall(r"Version: *(\S+)", output)[:1]),
    }
    is_complete, cost = (
        "Search completed" in output,
        re.search(r"^Cost = (\S+)", output, re.MULTILINE),
    )
    is_late = task.time_limit is not None and seconds >= task.time_limit
    if cost is None:
        if is_late:
            return task.row("time_limit", **fields)
        # MibS says the same when it has failed, and then it names an error.
        has_failed = re.search(
            r"error|exception|abort|assert|out of memory", output + finished.stderr, re.I
        )
        if "Problem is infeasible" in output and not has_failed:
            return task.row("infeasible", **fields)
        last_line = (output + finished.stderr).strip().rpartition("\n")[2]
        return task.row("crashed", message=last_line[:300], **fields)

    point = _point(output[cost.end() :], problem, keeps_form)
    report = verify_point(problem, mended(problem, point, _PRINTED), "auto")
    claimed = problem.units.to_user(float(cost[1]))
    is_right = bool(report) and math.isclose(
        report.objective or 0.0, claimed, rel_tol=_PRINTED, abs_tol=_PRINTED
    )
    objective = report.objective if is_right else claimed
    if is_right and is_complete and not is_late:
        return task.row(
            "optimal", objective=objective, bound=objective, gap=0.0, verified=True, **fields
        )
    status = "time_limit" if is_late else "feasible" if is_right else "unknown"
    return task.row(
        status,
        objective=objective,
        verified=is_right,
        message="; ".join(report.failures[:2]),
        **fields,
    )


def _point(listing: str, problem: BilevelProblem, is_interdiction_form: bool) -> Floats:
    """Read the point that MibS printed.

    In the interdiction form, both levels' values are printed under the follower's names.
    """
    point, names = np.zeros(problem.high_point.width), problem.column_names
    column_of = {
        name: j for j, name in enumerate(names if is_interdiction_form else Namer().names(names))
    }
    first_stage, _, second_stage = listing.partition("Second stage")
    for part, shift in ((first_stage, len(names) // 2 * is_interdiction_form), (second_stage, 0)):
        for name, value in re.findall(r"^(\S+) = (\S+)$", part, re.MULTILINE):
            if name in column_of:
                point[column_of[name] - shift] = float(value)
    return point
