"""Time and memory of reading a pair and of extracting a model, at a size and at ten times that.

python benchmarks/reading.py [SIZE]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from export import sparse_model

import bilevel_pyomo as bp
from bilevel_pyomo.formats.instance import read_instance
from bilevel_pyomo.modeling.extraction import extract


def measured(work: Callable[[object], object], source: object) -> str:
    """Tracing slows the work down, so it runs twice."""
    started = time.perf_counter()
    work(source)
    seconds = time.perf_counter() - started
    tracemalloc.start()
    work(source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} | {peak / 2**20:.0f}"


def main(size: int = 5_000) -> None:
    print("| rows and variables | reading s | MB | extraction s | MB |\n|---|---|---|---|---|")
    for count in (size, 10 * size):
        model = sparse_model(count)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "pair.mps")
            bp.write(model, path)
            print(f"| {count:,} | {measured(read_instance, path)} | {measured(extract, model)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
