"""Recognise an interdiction game from the coefficients.

The game is zero-sum, no leader row holds a follower column, and the leader acts on the follower
only through *switches*: one value of a binary column that pins follower columns to a bound. In
terms of the *amounts* a >= 0 by which follower columns leave those bounds, it reads

    min over x of  c x + weight * max { p a : B a <= b,  a_j = 0 if a switch of j is on }.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Indices, Mask, Matrix, only_columns, rows_touching
from ..core.problem import BilevelProblem
from ..core.rounding import difference, error_of, round_down
from .bounds import one_sided, smallest_activity
from .structure import leader_interest


@dataclass(frozen=True, eq=False)
class Game:
    """An interdiction game, in terms of items and switches.

    Item j is column `items[j]`, with `y = rest + sense * a` and `0 <= a <= most`.
    An item without a finite bound has no rest: it is not `removable`, and its amount is just y.
    Switch k is on if `on_sense[k] * v[switches[k]] + on_shift[k]` is 1, and pins `blocks[k]`.
    """

    problem: BilevelProblem
    weight: float
    items: Indices
    rest: Floats
    sense: Floats
    most: Floats
    removable: Mask
    profit: Floats
    rows: Matrix
    sides: Floats
    switches: Indices
    on_sense: Floats
    on_shift: Floats
    blocks: Matrix

    def amounts(self, point: Floats) -> Floats:
        return self.sense * (point[self.items] - self.rest)

    def switched_on(self, point: Floats) -> Floats:
        return self.on_sense * point[self.switches] + self.on_shift

    @cached_property
    def on_values(self) -> Floats:
        """The value of each switch's column that turns it on."""
        return (1.0 - self.on_shift) * self.on_sense

    @cached_property
    def is_integer(self) -> Mask:
        return self.problem.high_point.integer[self.items]

    @cached_property
    def is_downward_closed(self) -> bool:
        """Whether a feasible response stays feasible when any item is put to rest."""
        return bool(self.removable.all() and (self.rows.data > 0).all() and (self.sides >= 0).all())

    @cached_property
    def lowest_profit(self) -> float:
        """A bound on the follower's optimum under every decision that leaves it feasible."""
        if (self.sides >= 0).all():
            return 0.0
        least = np.where(self.removable, 0.0, -np.inf)
        return float(smallest_activity(sparse.csr_array([self.profit]), least, self.most)[0])


def find_game(problem: BilevelProblem) -> Game | str:
    """The game, or why the problem is none. The problem must be scaled and simplified."""
    program, names = problem.high_point, problem.column_names
    interest = leader_interest(problem)
    is_item = problem.is_follower_column & (program.lower < program.upper)
    if interest == 0 and not problem.follower_cost[is_item].any():
        # Neither side gains from what is left open, which is zero-sum too.
        interest = -1.0
    if interest is None or interest >= 0:
        return "the game is not zero-sum"
    if len(problem.coupling_rows):
        row = problem.row_names[problem.coupling_rows[0]]
        return f"the leader's constraint {row} holds a follower variable"
    linking = problem.linking_columns
    for column in linking[
        ~program.integer[linking] | (program.upper - program.lower != 1)[linking]
    ]:
        return f"the linking variable {names[column]} is not binary"

    matrix, sides = one_sided(program.keeping_rows(problem.follower_rows))
    is_link = rows_touching(matrix, ~problem.is_follower_column)
    own = only_columns(matrix[is_link], is_item)
    outer = only_columns(matrix[is_link], ~is_item)
    if (np.diff(own.indptr) != 1).any() or (np.diff(outer.indptr) != 1).any():
        return "the leader does more than switch single follower variables off"

    # Each link says `direction * y <= reach`, with the tighter reach when the switch is on.
    item, direction, switch = own.indices, np.sign(own.data), outer.indices
    on = np.where(outer.data > 0, program.upper[switch], program.lower[switch])
    sizes = abs(sides[is_link]) + abs(outer.data) * (abs(on) + 1)
    reach_on, reach_off = (
        round_down(
            difference(sides[is_link], amounts, sizes) / abs(own.data),
            program.integer[item],
            sizes / abs(own.data),
        )
        for amounts in (outer.data * on, outer.data * on - abs(outer.data))
    )
    sense = np.where(np.isinf(program.lower) & np.isfinite(program.upper), -1.0, 1.0)
    sense[item] = direction
    rest = np.where(sense > 0, program.lower, program.upper)
    misses = abs(reach_on - direction * rest[item])
    pins = (sense[item] == direction) & (misses <= error_of(rest[item]))
    for column in item[~pins]:
        return f"the leader limits {names[column]} without pinning it to one of its bounds"

    removable = np.isfinite(rest)
    rest[~removable] = 0.0
    far = np.where(sense > 0, program.upper, -program.lower)
    np.minimum.at(far, item, reach_off)
    items = np.flatnonzero(is_item)
    codes, switch_of = np.unique(2 * switch + (outer.data > 0), return_inverse=True)
    switches, on_sense = codes // 2, np.where(codes % 2, 1.0, -1.0)
    entries = np.ones(len(item)), (switch_of, np.searchsorted(items, item))
    inner = matrix[~is_link][:, items]
    game = Game(
        problem=problem,
        weight=-interest,
        items=items,
        rest=rest[items],
        sense=sense[items],
        most=(far - sense * rest)[items],
        removable=removable[items],
        profit=-(problem.follower_cost * sense)[items],
        rows=sparse.csr_array(inner * sense[items]),
        sides=difference(sides[~is_link], inner @ rest[items], abs(inner) @ abs(rest[items])),
        switches=switches,
        on_sense=on_sense,
        on_shift=np.where(on_sense > 0, -program.lower[switches], program.upper[switches]),
        blocks=sparse.csr_array(entries, shape=(len(switches), len(items))).sign(),
    )
    if game.lowest_profit == -np.inf:
        return "the follower's objective has no proved bound; bound the follower's variables"
    return game
