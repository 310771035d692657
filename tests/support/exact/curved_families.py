"""Continuous followers with squares, products, duals and rivals."""

from .draft import FOLLOWER, dot
from .linear_families import buyer, capacity, gate, planning, take_interest
from .model import LEADER


def _miss(d, item, size):
    """The cost of missing a target, of about the size of the model's money."""
    miss = item - (d.number(size, 0.1, 0.9) if d.chance(0.7) else 0)
    return d.number(d.money / float(size) ** 2) * miss * miss


def quadratic_leader(d):
    if d.chance(0.6):
        sizes, bought = capacity(d)
        columns = [(v, d.quantity) for v in sizes + bought]
    else:
        columns = planning(d, integers=d.rng.randint(0, 1))
    for item, size in d.rng.sample(columns, d.rng.randint(1, min(3, len(columns)))):
        d.pay(LEADER, _miss(d, item, size))
    if d.chance(0.3):
        (one, size), (other, other_size) = d.rng.sample(columns, 2)
        d.pay(LEADER, _miss(d, one + d.sign() * d.number(size / other_size) * other, size))


def _steer(d, xs, ys):
    """A leader for a follower with a curved objective."""
    d.pay(LEADER, d.weighted(xs, d.price / 2, positive=0.6))
    take_interest(d, ys, d.quantity, coupling=0.2)
    if d.chance(0.5):
        d.pay(LEADER, sum(_miss(d, v, d.quantity) for v in (d.rng.choice(xs), d.rng.choice(ys))))


def _quantities(d, owner, count, is_loose=True):
    limits = (d.number(d.quantity, 0.6, 1.5) for _ in range(count))
    return [d.real(owner, d.loose(top) if is_loose else top, size=top) for top in limits]


def tracking(d):
    """A strictly convex follower, whose targets or limits move with the leader."""
    xs = _quantities(d, LEADER, d.rng.randint(1, 2), is_loose=False)
    ys = _quantities(d, FOLLOWER, d.rng.randint(1, 3))
    is_limited = d.chance(0.6)
    for k, y in enumerate(ys):
        is_pulled = d.chance(0.5) or not (k or is_limited)
        pull = d.sign(0.7) * d.number(1) * d.rng.choice(xs) if is_pulled else 0
        d.pay(FOLLOWER, _miss(d, y - pull, d.quantity))
    if len(ys) > 1 and d.chance(0.3):
        d.pay(FOLLOWER, _miss(d, ys[0] + d.sign() * ys[1], d.quantity))
    if is_limited:
        used, granted = d.weighted(ys, 1), xs[0] + d.number(d.quantity, 0.05, 0.3)
        d.row(FOLLOWER, used.equals(granted) if d.chance(0.3) else used <= granted)
    if d.chance(0.3):
        switch = d.integer(LEADER)
        gate(d, FOLLOWER, ys[-1], switch, 2 * d.quantity)
        d.pay(LEADER, d.number(d.money / 4) * switch)
    _steer(d, xs, ys)


def semidefinite(d):
    """The follower's curvature misses some directions, along which it may be indifferent."""
    xs = _quantities(d, LEADER, d.rng.randint(1, 2), is_loose=False)
    ys = _quantities(d, FOLLOWER, d.rng.randint(2, 3))
    weights = [1, 1 if d.has_ties else d.number(2)] + [d.rng.randint(0, 1)] * (len(ys) - 2)
    if not d.has_ties and d.chance(0.3):
        weights[1] = 0
    d.pay(FOLLOWER, _miss(d, dot(weights, ys) - d.number(1) * xs[0], d.quantity))
    d.pay(FOLLOWER, d.number(0.5) * dot(d.unit_costs(len(ys)), ys))
    if d.chance(0.6):
        d.row(FOLLOWER, sum(ys) >= d.number(d.quantity, 0.1, 0.7))
    if d.chance(0.6):
        d.row(FOLLOWER, ys[0] <= d.number(1) * xs[-1])
    _steer(d, xs, ys)


def unmoved(d):
    """A convex follower that never sees the leader, or only in a row with room to spare."""
    xs = _quantities(d, LEADER, d.rng.randint(1, 2), is_loose=False)
    ys = _quantities(d, FOLLOWER, d.rng.randint(1, 2))
    d.pay(FOLLOWER, sum(_miss(d, y, d.quantity) for y in ys))
    if d.chance(0.3):
        d.row(FOLLOWER, sum(ys) <= xs[0] + d.number(d.quantity, 2, 4))
    if d.chance(0.3):
        d.row(FOLLOWER, d.weighted(ys, 1) >= d.number(d.quantity, 0.1, 0.5))
    _steer(d, xs, ys)


def pricing(d):
    """The leader adds its own price to some of the follower's sources."""
    count = d.rng.randint(1, 3)
    bought, demand, _ = buyer(d, count, last_resort=1 if count == 1 else 0.8)
    tolls = [
        d.real(LEADER, d.number(d.price, 0.5, 4)) for _ in range(min(count, d.rng.randint(1, 2)))
    ]
    if len(tolls) < count and d.chance(0.3):
        tolls.append(tolls[0])
    revenue = dot(tolls, bought[: len(tolls)])
    d.pay(FOLLOWER, revenue)
    d.pay(LEADER, -revenue * (1 if d.chance(0.7) else d.number(1, 0.5)))
    if d.chance(0.25):
        d.pay(FOLLOWER, d.number(d.price / d.quantity) * bought[0] * bought[0])
    if len(tolls) > 1 and d.chance(0.3):
        d.row(LEADER, sum(tolls) <= d.number(d.price, 0.5, 2))
    if d.chance(0.5):
        take_interest(d, bought, demand)


def stepped_products(d):
    """The leader's whole steps change a continuous follower's prices and yields."""
    bought, demand, _ = buyer(d, d.rng.randint(2, 3))
    steps = [d.integer(LEADER, d.rng.randint(1, 3)) for _ in range(d.rng.randint(1, 2))]
    where = d.rng.choice(["row", "objective", "both"])
    if where != "row":
        fee = d.number(d.price / 2) * steps[0] * bought[0]
        d.pay(FOLLOWER, fee)
        d.pay(LEADER, -fee * d.chance(0.7))
    if where != "objective":
        rate = d.rate()
        usage = (d.number(rate) + d.sign() * d.number(rate / 3) * steps[-1]) * bought[0]
        d.row(FOLLOWER, usage + d.number(rate) * bought[1] <= d.number(rate * demand, 0.15, 0.7))
    if d.chance(0.4):
        d.row(LEADER, d.rng.choice(steps) * d.rng.choice(bought) <= d.number(demand, 0.2, 1.5))
    d.pay(LEADER, d.weighted(steps, d.money / 8, positive=0.6))
    take_interest(d, bought, demand, coupling=0.15)


def _market(d):
    """The leader sells less than the demand, and a last resort has room: the price is bounded."""
    sold = d.real(LEADER, d.number(d.quantity, 0.2, 0.39))
    bought, demand, balance = buyer(d, d.rng.randint(1, 3), relief=sold, last_resort=1)
    costs = [d.goals[FOLLOWER].cost.terms[name,] for y in bought for name in y.names]
    # The price steps up where the cheapest source runs out, within the leader's reach.
    cheapest = bought[costs.index(min(costs))]
    limit = d.row(FOLLOWER, cheapest <= d.number(demand, 0.65, 0.98))
    if d.chance(0.25):
        d.pay(FOLLOWER, d.number(d.price / d.quantity) * cheapest * cheapest)
    return sold, bought, costs, balance, limit


def price_maker(d):
    """The leader is paid the market's price for its quantity."""
    sold, bought, costs, balance, limit = _market(d)
    d.pay(LEADER, (d.number(min(costs), 0.3, 1.3) - d.marginal_cost(balance)) * sold)
    if d.chance(0.25):
        d.pay(LEADER, d.number(d.quantity / 10) * d.marginal_cost(limit))
    if d.chance(0.3):
        running = d.integer(LEADER)
        gate(d, LEADER, sold, running, d.quantity)
        d.pay(LEADER, d.number(d.money / 20) * running)
    if d.chance(0.3):
        take_interest(d, bought, d.quantity)


def price_limits(d):
    """The market's price is held by a row, by a bound or by fixing it."""
    sold, bought, costs, balance, _ = _market(d)
    level = d.rng.choice(costs) if d.chance(0.5) else d.number(d.price, 0.3, 1.5)
    how = d.rng.choice(["row", "mixed row", "lower", "upper", "fixed"])
    limits = {} if "row" in how else {how: d.rng.choice(costs) if how == "fixed" else level}
    price = d.marginal_cost(balance, **limits)
    if "row" in how:
        body = price + (d.number(d.price / d.quantity) * sold if how == "mixed row" else 0)
        d.row(LEADER, body <= level if d.chance(0.5) else body >= level)
    if d.chance(0.5):
        d.pay(LEADER, (d.number(min(costs), 0.3, 1.3) - price) * sold)
    else:
        d.pay(LEADER, d.sign() * d.number(d.quantity) * price + d.weighted([sold], d.price, 0.5))
        take_interest(d, bought, d.quantity, coupling=0)


def cournot(d):
    """Firms whose prices fall with each other's output, under the leader's tax or quota."""
    firms = [f"firm{k}" for k in range(d.rng.choice([2, 2, 3]))]
    ys = [_quantities(d, firm, 1)[0] for firm in firms]
    tool = d.rng.choice(["tax", "quota", "both"])
    tax = d.real(LEADER, d.number(d.price, 0.2, 0.8)) if tool != "quota" else 0
    quota = d.real(LEADER, d.number(d.quantity, 0.3, 1)) if tool != "tax" else 0
    slope, is_uniform = d.number(d.price / d.quantity, 0.4), d.chance(0.5)
    is_shared, emissions = d.chance(0.3), [d.rate() for _ in firms]
    for k, (firm, y, margin) in enumerate(zip(firms, ys, d.unit_costs(len(ys)), strict=True)):
        rivals = (slope if is_uniform else d.number(slope, 0.1, 0.9)) * (sum(ys) - y)
        d.pay(firm, (slope * y + rivals + emissions[k] * tax - 2 * margin) * y)
        if tool != "tax" and (k == 0 or d.chance(0.7)):
            d.row(firm, (sum(ys) if is_shared else d.number(1, 0.4) * y) <= quota)
    d.pay(LEADER, d.weighted([tax], d.quantity / 5, 0.5) + d.weighted([quota], d.price / 3))
    d.pay(LEADER, d.weighted(ys, d.price, positive=0.35))
    if d.chance(0.4):
        d.pay(LEADER, -tax * dot(emissions, ys))
    if d.chance(0.25):
        d.pay(LEADER, _miss(d, sum(ys), d.quantity))
    if d.chance(0.3):
        d.row(LEADER, sum(ys) >= d.number(d.quantity, 0.1, 0.6))
