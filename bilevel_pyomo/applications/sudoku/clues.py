"""The hitting-set loop: a set of clues is valid if and only if it meets every unavoidable set.

Only some of those sets are known. Whenever a search finds clues that meet them all, the uniqueness
check either accepts the clues or gives a new set. A local search finds good puzzles, a MILP over
the known sets bounds them from below, and an exhaustive search closes the gap.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from ...backends import Program, Request
from ...backends.highs import Highs
from ...core import tolerances
from ...core.clock import Clock, Stopped
from ...core.options import parse_options
from ...core.result import Status
from ...core.views import Shown
from ...solving.plan import Settings
from ...subproblems.exact import ExactSolver
from .grids import Grid, bits
from .unavoidable import generate, minimal_within

# By grid size: the sets to start from, and the most steps of the local search.
_EFFORT = {4: (20, 50), 6: (150, 600), 9: (2_000, 2_000_000)}
_SETS_IN_MILP = 700
_PHASE_SECONDS = 600.0


@dataclass(frozen=True, repr=False)
class Clues(Shown):
    """The result of a search for the fewest clues.

    `puzzle` has exactly one completion and `clues` clues. No puzzle has fewer than `bound`.
    """

    puzzle: str
    clues: int
    bound: int
    status: Status


def minimum_clues(grid: str | Path, time_limit: float | None = None) -> Clues:
    """Find the fewest clues whose only completion is this grid.

    A 9x9 grid is out of reach of a proof: give it a time limit, or stop it with Ctrl-C.
    """
    parse_options(Settings, {"time_limit": time_limit}, "minimum_clues")
    search = _Search(Grid(grid), Clock(time_limit))
    with suppress(Stopped), search.clock.catching_ctrl_c():
        search.run()
    count = search.best.bit_count()
    stopped = Status.INTERRUPTED if search.clock.interrupted else Status.TIME_LIMIT
    status = Status.OPTIMAL if search.bound == count else stopped
    return Clues(search.grid.puzzle(search.best), count, search.bound, status)


class _Search:
    def __init__(self, grid: Grid, clock: Clock) -> None:
        self.grid, self.clock = grid, clock
        # Two digits that no clue shows could be swapped.
        self.best, self.bound = grid.all_cells, grid.size - 1
        self._sets: list[int] = []
        self._met_by = [0] * grid.cells

    def run(self) -> None:
        grid, clock = self.grid, self.clock
        for cell in range(grid.cells):
            self._new_set(self.best & ~(1 << cell))
        count, steps = _EFFORT[grid.size]
        budget = min(clock.remaining, _PHASE_SECONDS)
        self._reset(
            generate(grid, count, lambda: clock.should_stop() or clock.elapsed > budget / 10)
        )
        if grid.size == 9:
            self._bound_by_milp(budget / 5)
        self._local_search(steps)
        self._reset(sorted(self._sets, key=int.bit_count))
        while self.bound < self.best.bit_count():
            if not self._exhaust(0, 0, 0, self.best.bit_count() - 1):
                self.bound = self.best.bit_count()

    def _new_set(self, clues: int) -> int:
        """An unavoidable set that the clues miss. If there is none, they are the best so far."""
        cells = next(self.grid.differences(clues), 0)
        if not cells:
            self.best = clues
        return cells

    def _learn(self, clues: int) -> bool:
        cells = self._new_set(clues)
        if cells:
            self._store(minimal_within(self.grid, cells))
        return bool(cells)

    def _reset(self, sets: list[int]) -> None:
        self._sets, self._met_by = [], [0] * self.grid.cells
        for cells in sets:
            self._store(cells)

    def _store(self, cells: int) -> None:
        for cell in bits(cells):
            self._met_by[cell] |= 1 << len(self._sets)
        self._sets.append(cells)

    def _rows(self, sets: list[int]) -> np.ndarray:
        return np.array(
            [[cells >> cell & 1 for cell in range(self.grid.cells)] for cells in sets], np.float32
        ).reshape(-1, self.grid.cells)

    def _bound_by_milp(self, seconds: float) -> None:
        def raise_bound(bound: float) -> None:
            if math.isfinite(bound):
                self.bound = max(self.bound, math.ceil(bound - 10 * tolerances.FEASIBILITY))
            self.clock.check()

        rows, ones = self._rows(self._sets[:_SETS_IN_MILP]), np.ones(self.grid.cells)
        sides = np.ones(len(rows))
        program = Program(
            ones,
            0 * ones,
            ones,
            ones > 0,
            sparse.csr_array(rows, dtype=float),
            sides,
            sides * np.inf,
        )
        with suppress(Stopped):
            solver = ExactSolver(Highs(), Request(Clock(seconds), quick=True))
            raise_bound(solver.solve(program, on_bound=raise_bound).value)

    def _local_search(self, steps: int) -> None:
        """Swap clues to meet all known sets with one fewer. Sets that stay unmet gain weight."""
        rng, cells = np.random.default_rng(0), self.grid.cells
        rows = self._rows(self._sets)
        known, weights = len(rows), np.ones(len(rows), np.float32)
        columns, chosen = (
            rows.T.astype(np.int8),
            np.array([self.best >> cell & 1 for cell in range(cells)], bool),
        )
        counts, added, changed = columns[chosen].sum(axis=0, dtype=np.int8), -1, np.zeros(cells)
        for step in range(1, steps):
            self.clock.check()
            unmet = np.flatnonzero(counts[:known] == 0)
            if len(unmet) == 0 and self._learn(
                sum(1 << cell for cell in np.flatnonzero(chosen).tolist())
            ):
                if known == len(rows):
                    more = np.zeros((known + 1, cells), np.float32)
                    rows, columns = (
                        np.vstack([rows, more]),
                        np.hstack([columns, more.T.astype(np.int8)]),
                    )
                    weights, counts = (
                        np.append(weights, more[:, 0] + 1),
                        np.append(counts, more[:, 0].astype(np.int8)),
                    )
                rows[known] = columns[:, known] = self._rows(self._sets[-1:])[0]
                unmet, known = np.array([known]), known + 1
            if self.bound == self.best.bit_count():
                return
            if len(unmet):
                weights[unmet] += 1
                gains = weights[unmet] @ rows[unmet] - changed / step
                added = int(np.argmax(np.where(rows[rng.choice(unmet)] > 0, gains, -np.inf)))
                chosen[added], changed[added] = True, step
                counts += columns[added]
            while chosen.sum() >= self.best.bit_count():
                barely = np.flatnonzero(counts[:known] == 1)
                losses = np.where(chosen, weights[barely] @ rows[barely] + changed / step, np.inf)
                losses[added] += 1e12
                dropped = int(np.argmin(losses))
                chosen[dropped], changed[dropped] = False, step
                counts -= columns[dropped]

    def _exhaust(self, clues: int, met: int, banned: int, left: int) -> bool:
        """Whether `left` more clues, none of them banned, complete a valid puzzle."""
        if left > 2:
            self.clock.check()
        first = (~met & met + 1).bit_length() - 1
        if first >= len(self._sets) and not self._learn(clues):
            return True
        known, met_by = len(self._sets), self._met_by
        for cell in bits(self._sets[first] & ~banned) if left else ():
            more = met | met_by[cell]
            # The last clue must meet all that is left.
            if left > 1 or more.bit_count() == known:
                if self._exhaust(clues | 1 << cell, more, banned, left - 1):
                    return True
                if known < len(self._sets):
                    known = len(self._sets)
                    for clue in bits(clues):
                        met |= met_by[clue]
            banned |= 1 << cell
        return False
