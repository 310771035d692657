"""Share the time between a tree over integer decisions and the search for good points."""

from collections.abc import Callable
from functools import cached_property

from ...core.arrays import Floats
from ...core.program import Program
from ..run import Run
from .neighbourhoods import Neighbourhoods, is_huge

# A tree with so many integer columns is slow to meet a point, and a smaller one gets a head start.
_MANY_COLUMNS, _HEAD_START = 500, 600
# Visits between two neighbourhoods, after one that has paid. They grow with each that has not.
_SHORTEST_PAUSE, _GROWTH, _PARTNERS_GROWTH = 4.0, 1.2, 1.02
_FIRST_FAILURES, _SMALL_GAP, _HUGE_FACTOR = 8, 0.01, 50


class Interleaved:
    """The schedule counts visits, so that a solve stays deterministic."""

    def __init__(
        self,
        run: Run,
        relaxation: Program,
        is_on: bool,
        search_within: Callable[[Program], bool],
        on_response: Callable[[Floats], None],
    ) -> None:
        self._run, self._program = run, relaxation
        self._is_on = is_on and not run.ignores_objective and len(run.problem.linking_columns) > 0
        self._search_within, self._on_response = search_within, on_response
        # The MILPs of a huge problem cost as much as many nodes each.
        self._is_huge = is_huge(relaxation)
        self._shortest = _SHORTEST_PAUSE * (_HUGE_FACTOR if self._is_huge else 1)
        self._wait, self._pause = float(_HEAD_START), self._shortest
        self._growth = _PARTNERS_GROWTH if run.request.is_partner else _GROWTH

    @cached_property
    def _search(self) -> Neighbourhoods:
        search = Neighbourhoods(self._run, self._program, self._search_within)
        search.trials.on_response = self._on_response
        search.start()
        return search

    @property
    def _is_near(self) -> bool:
        """Whether so little is left to gain that the tree had better have the time."""
        run = self._run
        return run.point is not None and run.value - run.bound <= _SMALL_GAP * abs(run.value)

    def begin(self) -> None:
        """Search before the tree starts, if the problem is large."""
        if self._is_on and self._program.integer.sum() >= _MANY_COLUMNS:
            search, failures = self._search, 0
            patience = 0 if self._is_huge else _FIRST_FAILURES
            while failures < patience and self._run.point is not None and not self._is_near:
                failures = 0 if search.step() else failures + 1
            self._wait = self._pause

    def at_node(self, relaxed: Floats | None) -> None:
        self._wait -= 0.02 if self._is_near else 1.0
        if self._is_on and self._wait <= 0:
            self._wait = self._pause = (
                self._shortest if self._search.step(relaxed) else self._growth * self._pause
            )
