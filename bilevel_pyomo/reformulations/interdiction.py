"""The compact master of an interdiction game (see `presolve.interdiction`).

Its columns are the leader's and t, the follower's profit. With z_k = 1 for a switch that is on,
any feasible response a gives the cut

    t >= p a - sum_k loss_k z_k,

if a feasible response is left that loses at most the sum of the losses of the switches that are on.

- A downward-closed follower just drops the blocked items, so `loss_k` is their profit (Fischetti,
  Ljubic, Monaci and Sinnl, 2019). The cut is then lifted with items that could stand in.
- Otherwise, dropping an item can break a row. All items that load that row are then dropped too,
  and `loss_k` is the profit of the whole cascade. Where even that mends no row, the loss is all
  that lies above the lowest possible profit.

A decision that leaves the follower infeasible is cut off, with all that block more. The master is
a relaxation, and is exact once it holds the cut of an optimal response to its optimum.
"""

import numpy as np

from ..core import tolerances
from ..core.arrays import Floats, Indices, Mask, dense, dense_if_small, with_entries
from ..core.builder import Builder
from ..core.program import Program
from ..presolve.interdiction import Game

Cut = tuple[Floats, float]
"""`coefficients @ v >= side` over the master's columns."""

_MOST_COMPARISONS = 20_000_000


class InterdictionMaster:
    """The compact master of an interdiction game.

    The problem's objective is `program.cost @ v + offset`.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        problem, whole = game.problem, game.problem.high_point
        self.columns = columns = np.flatnonzero(~problem.is_follower_column)
        self.rows = np.setdiff1d(np.arange(len(problem.row_names)), problem.follower_rows)
        self._base = np.where(problem.is_follower_column, whole.lower, 0.0)
        self._base[game.items] = game.rest
        self.offset = float(whole.cost @ self._base)
        self.builder = Builder(whole.keeping_rows(self.rows).keeping_columns(columns))
        is_whole = bool((game.is_integer & (game.profit == np.rint(game.profit))).all())
        self.builder.add_columns(
            "profit", ["follower"], game.lowest_profit, integer=is_whole, cost=game.weight
        )
        self.program: Program = self.builder.program()
        self.switches = np.searchsorted(columns, game.switches)
        self._blocks = dense_if_small(game.blocks)
        self._loads = dense_if_small(with_entries(game.rows, np.maximum(game.rows.data, 0.0)))
        self._eases = dense_if_small(with_entries(game.rows, np.maximum(-game.rows.data, 0.0)))
        self._switch_of, self._stands_in = self._stand_ins()

    def expand(self, point: Floats) -> Floats:
        """The problem's point with these leader values, and the follower at rest."""
        whole = self._base.copy()
        whole[self.columns] = point[: len(self.columns)]
        return whole

    def response_cut(self, amounts: Floats, on: Floats) -> Cut:
        """The cut of a feasible response, lifted to be deep where the switches are at `on`."""
        game = self.game
        profit = float(game.profit @ amounts)
        if game.is_downward_closed:
            gains = np.maximum(game.profit * amounts, 0.0)
            return self._cut(*self._lifted(float(gains.sum()), self._blocks @ gains, amounts, on))
        at_stake = max(profit - game.lowest_profit, 0.0)
        return self._cut(profit, np.minimum(self._cascade_losses(amounts), at_stake))

    def exclusion(self, on: Floats) -> Cut:
        """The cut that one of the switches that are on must be off."""
        coefficients, side = self._cut(1.0 - on.sum(), -on)
        coefficients[-1] = 0.0
        return coefficients, side

    def _cut(self, profit: float, losses: Floats) -> Cut:
        game, width = self.game, self.program.width
        coefficients = np.bincount(self.switches, losses * game.on_sense, width).astype(float)
        coefficients[-1] = 1.0
        return coefficients, profit - float(losses @ game.on_shift)

    def _stand_ins(self) -> tuple[Indices, Mask | None]:
        """Each item's one switch, and `[a, b]`: whether item b fits wherever item a did."""
        game = self.game
        by_item = game.blocks.T.tocsr()
        simple = (np.diff(by_item.indptr) == 1) & game.is_integer & (game.most == 1)
        switch_of = np.zeros(len(simple), dtype=int)
        switch_of[simple] = by_item.indices[by_item.indptr[:-1][simple]]
        size = len(simple) ** 2 * max(len(game.sides), 1)
        if not game.is_downward_closed or size > _MOST_COMPARISONS:
            return switch_of, None
        simple &= game.profit > 0
        rows = dense(game.rows)
        fits = (rows[:, None, :] <= rows[:, :, None]).all(axis=0)
        return switch_of, fits & simple & simple[:, None]

    def _lifted(
        self, profit: float, losses: Floats, amounts: Floats, on: Floats
    ) -> tuple[float, Floats]:
        """Match chosen items a with distinct stand-ins b, each match adding one of two terms.

        `(p_b - p_a) (1 - z_b)`: swap whenever b is free. `p_b (z_a - z_b)`: take b if a is blocked.
        """
        if self._stands_in is None:
            return profit, losses
        worth, switch_of = self.game.profit, self._switch_of
        is_spare = amounts < 0.5
        for chosen in np.flatnonzero(~is_spare & self._stands_in.any(axis=1)):
            spares = np.flatnonzero(self._stands_in[chosen] & is_spare)
            if len(spares) == 0:
                continue
            blocked = on[switch_of[spares]]
            # A swap never weakens the cut, so it is worth a little even where it adds nothing.
            swaps = (worth[spares] - worth[chosen]) * (1.0 + tolerances.FEASIBILITY - blocked)
            fallbacks = worth[spares] * (on[switch_of[chosen]] - blocked)
            if max(swaps.max(), fallbacks.max()) <= 0:
                continue
            if swaps.max() >= fallbacks.max():
                spare = spares[np.argmax(swaps)]
                profit += worth[spare] - worth[chosen]
                losses[switch_of[spare]] += worth[spare] - worth[chosen]
            else:
                spare = spares[np.argmax(fallbacks)]
                losses[switch_of[chosen]] -= worth[spare]
                losses[switch_of[spare]] += worth[spare]
            is_spare[spare] = False
        return profit, losses

    def _cascade_losses(self, amounts: Floats) -> Floats:
        """For each switch, the profit that its cascade drops; infinite if a row stays broken."""
        game, loads, eases = self.game, self._loads, self._eases
        used = game.removable & (amounts > 0)
        activity = loads @ amounts - eases @ amounts
        room = np.maximum(game.sides - activity, 0.0) + tolerances.ROUNDOFF
        may_drop = used & (self._blocks.sum(axis=0) > 0)
        while True:
            eased = eases @ (amounts * may_drop)
            at_risk = eased > room
            wider = may_drop | (used & (at_risk @ loads > 0))
            if (wider == may_drop).all():
                break
            may_drop = wider
        unmendable = at_risk & (eased - loads @ (amounts * may_drop) > room)

        # Line k of `dropped` marks the items that switch k takes with it.
        items = np.flatnonzero(may_drop)
        breaks = dense(eases[np.flatnonzero(at_risk)][:, items]).T
        takes = breaks @ dense(loads[np.flatnonzero(at_risk)][:, items]) + np.eye(len(items)) > 0
        while ((longer := takes @ takes.astype(np.float32) > 0) != takes).any():
            takes = longer
        dropped = dense(self._blocks[:, items]) @ takes > 0
        losses = dropped @ np.maximum(game.profit * amounts, 0.0)[items]
        return np.where(dropped @ (breaks @ unmendable[at_risk]) > 0, np.inf, losses)
