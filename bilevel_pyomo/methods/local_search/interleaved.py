"""Share the time between a tree over integer decisions and the search for good points."""

from collections.abc import Callable
from functools import cached_property

from ...core.arrays import Floats
from ...core.program import Program
from ..run import Run
from .neighbourhoods import Neighbourhoods, is_huge

# A tree with so many integer columns is slow to meet a point, and a smaller one gets a head start.
_MANY_COLUMNS, _HEAD_START = 500, 600
# The tree's time over that of the last step. It starts at 1, and grows with each that fails.
_GROWTH, _PARTNERS_GROWTH = 1.2, 1.02
# What steps in a row may cost in vain, in visits, before the tree starts.
_PATIENCE, _HUGE_PATIENCE, _HOPELESS_PATIENCE = 32.0, 8.0, 150.0
_SMALL_GAP, _WIDE_GAP = 0.01, 0.05
# A tree with this share of open nodes is far from its end.
_GROWING, _LEAST_PACE = 0.6, 0.02


class Interleaved:
    """The schedule counts visits, so that a solve stays deterministic."""

    def __init__(
        self,
        run: Run,
        relaxation: Program,
        is_on: bool,
        search_within: Callable[[Program], bool],
        on_response: Callable[[Floats], None],
        is_racing: bool,
    ) -> None:
        self._run, self._program = run, relaxation
        self._is_on = is_on and not run.ignores_objective and len(run.problem.linking_columns) > 0
        self._search_within, self._on_response = search_within, on_response
        self._is_huge = is_huge(relaxation)
        self._wait, self._ratio = float(_HEAD_START), 1.0
        self._growth = _PARTNERS_GROWTH if is_racing else _GROWTH

    @cached_property
    def _search(self) -> Neighbourhoods:
        search = Neighbourhoods(self._run, self._program, self._search_within)
        search.trials.on_response = self._on_response
        search.start()
        return search

    def _is_within(self, gap: float) -> bool:
        run = self._run
        return run.point is not None and run.value - run.bound <= gap * abs(run.value)

    def begin(self) -> None:
        """Search before the tree starts, if the problem is large."""
        if self._is_on and self._program.integer.sum() >= _MANY_COLUMNS:
            search, wasted = self._search, 0.0
            while self._run.point is not None and wasted < self._first_patience:
                if (has_paid := search.dive() if self._is_huge else search.step()) is None:
                    break
                wasted = 0.0 if has_paid else wasted + search.cost
            self._wait = search.cost

    @property
    def _is_hopeless(self) -> bool:
        """The tree of a huge problem will not close a wide gap."""
        return self._is_huge and not self._is_within(_WIDE_GAP)

    @property
    def _first_patience(self) -> float:
        if self._is_within(_SMALL_GAP):
            return 0.0
        if self._is_huge:
            return _HOPELESS_PATIENCE if self._is_hopeless else _HUGE_PATIENCE
        return _PATIENCE

    def at_node(self, relaxed: Floats | None, open_share: float) -> None:
        """`open_share` is the tree's number of open nodes over that of its finished ones."""
        # Where little is left to gain, or the tree closes its nodes, it had better have the time.
        if self._is_within(_SMALL_GAP):
            self._wait -= _LEAST_PACE
        elif self._run.point is None or self._is_huge:
            self._wait -= 1.0
        else:
            self._wait -= min(max((open_share / _GROWING) ** 2, _LEAST_PACE), 1.0)
        if self._is_on and self._wait <= 0:
            has_paid = self._search.step(relaxed)
            self._ratio = 1.0 if has_paid or self._is_hopeless else self._growth * self._ratio
            self._wait = self._ratio * self._search.cost
