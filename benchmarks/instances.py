"""Solve the public instances, check each against its published optimum, and compare with MibS.

    python benchmarks/instances.py [FAMILY ...]

Reads the folder named by BILEVEL_INSTANCES. Exits with 1 on a wrong answer or a crash.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean

LIMIT = 30.0
FOLDER = Path(os.environ.get("BILEVEL_INSTANCES", Path(__file__).parents[2] / "shared/instances"))


def run(command: list[str]) -> tuple[str, float, float]:
    """Standard output, seconds and peak megabytes."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return output, time.perf_counter() - started, usage.ru_maxrss / 1024


def mibs_seconds(known: dict[str, str]) -> float:
    if not shutil.which("mibs"):
        return float(known["mibs_seconds"]) if known["mibs_status"] == "optimal" else LIMIT
    path = str(FOLDER / known["file"])
    output, seconds, _ = run(["mibs", "-Alps_instance", path, "-Alps_timeLimit", str(LIMIT)])
    return min(seconds, LIMIT) if "Optimal solution" in output else LIMIT


def summary(times: list[float]) -> str:
    return f"{sum(t < LIMIT for t in times)} | {geometric_mean(t + 1 for t in times) - 1:.2f}"


def main() -> int:
    families: dict[str, list[tuple[float, float]]] = {}
    faults = 0
    print("| instance | status | s | start-up s | nodes | follower solves | MB | MibS s |")
    for known in csv.DictReader((FOLDER / "known.csv").read_text().splitlines()):
        if sys.argv[1:] and known["family"] not in sys.argv[1:]:
            continue
        command = [sys.executable, "-m", "bilevel_pyomo", "solve", str(FOLDER / known["file"])]
        output, wall, memory = run([*command, "--time-limit", str(LIMIT), "--json"])
        result, optimum = json.loads(output), float(known["objective"])
        slack = 1e-6 * max(1.0, abs(optimum))
        is_wrong = result["bound"] is not None and result["bound"] > optimum + slack
        is_wrong |= result["objective"] is not None and result["objective"] < optimum - slack
        is_wrong |= result["status"] not in ("optimal", "time_limit")
        faults += is_wrong
        times = result["seconds"] if result["status"] == "optimal" else LIMIT, mibs_seconds(known)
        for family in (known["family"], "all"):
            families.setdefault(family, []).append(times)
        counts = result["statistics"]
        print(
            f"| {known['file']} | {'WRONG' if is_wrong else result['status']} | {times[0]:.2f}"
            f" | {wall - result['seconds']:.2f} | {counts['nodes']} | {counts['follower_solves']}"
            f" | {memory:.0f} | {times[1]:.2f} |",
            flush=True,
        )
    print("\n| family | instances | solved | mean s | MibS solved | MibS mean s |")
    for family, rows in families.items():
        ours, theirs = map(list, zip(*rows, strict=True))
        print(f"| {family} | {len(rows)} | {summary(ours)} | {summary(theirs)} |")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
