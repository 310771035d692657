"""Find points beside the tree search of a reformulation, once that has proved long.

The schedule counts nodes, so that a solve stays deterministic and a short one pays nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.errors import NotApplicableError, SolverError
from ..run import Run
from .improvement import improve_continuous, improve_integer
from .points import Points

_FIRST_NODE, _NODE_FACTOR = 64, 4
# Swaps cost many LPs, and the thorough search more.
_FIRST_SWAPS, _FIRST_THOROUGH = 4_000, 16_000


class Beside:
    """The program's first columns are the problem's `columns`."""

    def __init__(self, run: Run, columns: Indices) -> None:
        self._run, self._columns, self._due = run, columns, _FIRST_NODE

    @cached_property
    def _points(self) -> Points:
        return Points(self._run)

    def improve(self) -> None:
        """Improve the incumbent's continuous decisions, once in a run."""
        if not self._run.statistics["local_searches"]:
            self._search(None, 0)

    def improve_thoroughly(self) -> None:
        self._search(None, _FIRST_THOROUGH)

    def on_node(self, nodes: int, relaxed: Callable[[], Floats] | None) -> float:
        """Now and then answer a node's decision and improve it. Return the cutoff."""
        if relaxed and nodes >= self._due:
            self._due = _NODE_FACTOR * nodes
            run, columns = self._run, self._columns
            point = np.bincount(columns, relaxed()[: len(columns)], run.problem.high_point.width)
            self._search(run.verifier.coordinates.from_user(run.coordinates.to_user(point)), nodes)
        return self._run.value

    def _search(self, decision: Floats | None, nodes: int) -> None:
        self._run.statistics["local_searches"] += 1
        with suppress(SolverError, NotApplicableError), self._run.finding("local_search"):
            points = self._points
            points.take_incumbent()
            answered = None if decision is None else points.evaluate_near(decision)
            starts = [each for each in (answered, points.best) if each is not None]
            if starts:
                improve_continuous(points, starts, nodes >= _FIRST_THOROUGH)
            if starts and nodes >= _FIRST_SWAPS:
                improve_integer(points, starts, nodes >= _FIRST_THOROUGH)
