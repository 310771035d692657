"""Pure integer followers, where a cent counts."""

from dataclasses import replace

from .draft import CENT, FOLLOWER, dot
from .model import LEADER
from .oracle import optimum


def projects(d, size=None):
    """The leader's choices add to or draw on the budgets from which the follower buys."""
    size = size or d.rng.choice([1e2, 1e4, 3e5, 1e6])
    top = d.rng.choice([1, 1, 3])
    xs = [d.integer(LEADER, d.rng.randint(1, top)) for _ in range(d.rng.randint(1, 3 - (top > 1)))]
    ys = [
        d.integer(FOLLOWER, d.rng.randint(1, top))
        for _ in range(d.rng.randint(2, 5 if top == 1 else 3))
    ]
    budgets = []
    for _ in range(d.rng.randint(1, 2)):
        costs = [d.cents(size) for _ in ys]
        grants = sum(d.sign() * d.cents(size) * x for x in xs)
        budgets.append(d.row(FOLLOWER, dot(costs, ys) + grants <= d.cents(sum(costs), 0.4, 0.9)))
    profits = [d.cents(size) for _ in ys]
    if d.has_ties or d.chance(0.6):
        profits[1] = profits[0] + (0 if d.has_ties else d.rng.choice([-2, -1, 1, 2]) * CENT)
        either = ys[0] + ys[1]
        d.row(FOLLOWER, either.equals(1) if d.chance(0.25) else either <= 1)
    if len(ys) > 3 and d.chance(0.3):
        # Two purchases together are worth a third, give or take a cent.
        profits[3] = profits[0] + profits[2] + d.rng.choice([-1, 0, 1]) * CENT
    d.pay(FOLLOWER, -dot(profits, ys))
    d.pay(LEADER, sum(d.sign() * d.cents(size) * v for v in xs + ys))
    if d.chance(0.5 if d.pessimistic else 0.25):
        spent = sum(d.cents(size) * v for v in d.rng.sample(xs + ys, 3))
        budgets.append(d.row(LEADER, spent <= d.cents(size, 0.6, 1.8)))
    _sharpen(d, budgets)


def _sharpen(d, rows):
    """Move a side to within a cent of the optimum, since a random side would rarely matter."""
    if d.chance(0.7) and (best := optimum(d.model())):
        row = d.rng.choice(rows)
        slack = row.relation.body.value(best.point) + d.rng.choice([-1, 0, 0, 1, 1]) * CENT
        d.rows[d.rows.index(row)] = replace(row, relation=row.relation.body <= slack)


def large_projects(d):
    projects(d, d.rng.choice([1e7, 1e8, 1e9]))


def wary_projects(d):
    d.pessimistic, d.has_ties = True, d.chance(0.6)
    projects(d, d.rng.choice([1e2, 1e4, 1e6, 1e6, 1e9]))


def blocked_items(d):
    """Knapsack interdiction."""
    count, size = d.rng.randint(2, 4), d.rng.choice([1e2, 1e4, 1e6, 1e9])
    top = d.rng.choice([1, 1, 2])
    blocks = [d.integer(LEADER) for _ in range(count)]
    items = [d.integer(FOLLOWER, top) for _ in blocks]
    for item, block in zip(items, blocks, strict=True):
        d.row(FOLLOWER, item <= (d.big_m(top) if d.chance(0.15) else top) * (1 - block))
    rows = []
    for owner, variables in [(LEADER, blocks)] + [(FOLLOWER, items)] * d.rng.choice([1, 1, 2]):
        weights = [d.cents(size) for _ in variables]
        limit = d.cents(sum(weights), 0.3, 0.8)
        rows.append(d.row(owner, dot(weights, variables) <= limit))
    profits = [d.cents(size) for _ in items]
    if d.has_ties or d.chance(0.4):
        profits[1] = profits[0] + (0 if d.has_ties else CENT)
    d.pay(FOLLOWER, -dot(profits, items))
    d.pay(LEADER, dot(profits, items))
    if d.chance(0.25):
        d.pay(LEADER, sum(d.cents(size / 4) * block for block in blocks))
    _sharpen(d, rows)


def integer_products(d):
    """The leader's whole steps change an integer follower's margins and usage."""
    size = d.rng.choice([10, 1e3, 1e6])
    xs = [d.integer(LEADER, d.rng.randint(1, 3)) for _ in range(d.rng.randint(1, 2))]
    ys = [d.integer(FOLLOWER, d.rng.choice([1, 2, 3, 5])) for _ in range(d.rng.randint(2, 3))]

    def product():
        return d.rng.choice(xs) * d.rng.choice(ys)

    where = d.rng.choice(["row", "objective", "both"])
    usage = sum(d.cents(size) * y for y in ys)
    usage += (
        d.sign() * d.cents(size / 3) * (d.rng.choice(xs) if where == "objective" else product())
    )
    budget = d.row(FOLLOWER, usage <= d.cents(size, 0.6, 3))
    if d.chance(0.3):
        d.row(FOLLOWER, ys[1] <= xs[0] * ys[0])
    margins = [d.cents(size) for _ in ys]
    margins[1] = margins[0] if d.has_ties else margins[1]
    fee = 0 if where == "row" else d.cents(size / 2) * product()
    d.pay(FOLLOWER, fee - dot(margins, ys))
    d.pay(LEADER, sum(d.sign() * d.cents(size) * v for v in xs + ys) - fee * d.chance(0.6))
    if d.chance(0.4):
        d.row(LEADER, product() <= d.rng.randint(1, 4))
    _sharpen(d, [budget])


def open_budget(d):
    """One continuous decision and an integer follower, so the infimum may be unattained.

    The leader's slope is modest, because the package's `epsilon` is absolute.
    """
    size = d.rng.choice([1, 10, 100, 1e4])
    x = d.real(LEADER, d.number(size, 1.5, 4))
    ys = [d.integer(FOLLOWER, d.rng.randint(1, 2)) for _ in range(d.rng.randint(1, 3))]
    d.row(FOLLOWER, d.weighted(ys, size) <= x + d.number(size, 0.05, 0.5))
    if d.chance(0.4):
        d.row(FOLLOWER, d.weighted(ys, size) + d.number(1) * x <= d.number(size, 1.5, 4))
    d.pay(FOLLOWER, -dot(d.unit_costs(len(ys)), ys))
    d.pay(LEADER, d.weighted([x], 2 / size, positive=0.4) + d.weighted(ys, 5, positive=0.55))
    if d.chance(0.25):
        d.row(
            LEADER, d.weighted([x, d.rng.choice(ys) * d.number(size)], 1) <= d.number(size, 0.5, 2)
        )
