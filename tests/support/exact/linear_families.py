"""Linear levels with continuous quantities: buyers, sites, fixed charges and blocked routes."""

from .draft import FOLLOWER, dot
from .model import LEADER


def buyer(d, count, owner=FOLLOWER, relief=0, last_resort=0.7):
    """A follower that meets a demand at least cost. Returns its purchases, demand and that row.

    With probability `last_resort`, a further and dearer source can cover everything.
    """
    demand = d.number(d.quantity, 0.4, 1)
    bought = [
        d.real(owner, d.loose(d.number(demand, 0.5, 1.3)), size=demand / 2) for _ in range(count)
    ]
    costs = d.unit_costs(count)
    if d.chance(last_resort):
        has_penalty = d.quantity <= 1e3 and d.price < 1e5 and d.chance(0.5)
        costs.append(
            d.rng.choice([1, 2, 5, 10]) * 10**6 if has_penalty else d.number(d.price, 1.2, 4)
        )
        bought.append(d.real(owner, d.loose(2 * demand), size=demand / 2))
    supply = sum(bought) + relief
    balance = d.row(owner, supply.equals(demand) if d.chance(0.45) else supply >= demand)
    if count > 1 and d.chance(0.3):
        d.row(owner, bought[0] <= d.number(0.9, 0.3) * sum(bought))
    d.pay(owner, dot(costs, bought))
    return bought, demand, balance


def take_interest(d, bought, demand, coupling=0.3):
    """The leader gains or loses on each purchase, and may limit a weighted sum of them."""
    d.pay(LEADER, d.weighted(bought, d.price, positive=0.45))
    if d.chance(coupling):
        rate, some = d.rate(), d.rng.sample(bought, min(len(bought), 2))
        total, limit = d.weighted(some, rate), d.number(rate * demand, 0.1, 0.6)
        d.row(LEADER, total <= limit if d.chance(0.6) else total >= limit)


def gate(d, owner, flow, switch, demand):
    size = d.big_m(demand) if d.chance(0.65) else d.number(demand, 0.3, 1.1)
    d.row(owner, flow <= size * switch)


def open_sites(d, owner, flows, demand):
    sites = [d.integer(LEADER) for _ in flows]
    for flow, site in zip(flows, sites, strict=True):
        gate(d, owner, flow, site, demand)
    d.pay(LEADER, d.weighted(sites, d.money / 3, positive=0.85))
    if len(sites) > 1 and d.chance(0.35):
        d.row(LEADER, sum(sites) <= len(sites) - 1)
    return sites


def capacity(d):
    """The leader sizes the plants from which the follower buys."""
    count = d.rng.randint(1, 3)
    bought, demand, _ = buyer(d, count)
    sizes = [
        d.real(LEADER, d.loose(d.number(demand, 0.7, 2)), size=demand)
        for _ in range(d.rng.randint(1, count))
    ]
    for flow, size in zip(bought, sizes, strict=False):
        d.row(FOLLOWER, flow <= (d.number(1, 0.4) if d.chance(0.6) else 1) * size)
    d.pay(LEADER, d.weighted(sizes, d.price / 3))
    if d.chance(0.4):
        d.row(LEADER, d.weighted(sizes, d.price) <= d.number(d.money))
    take_interest(d, bought, demand)
    return sizes, bought


def planning(d, integers=0):
    """Dense rows over variables in unlike units, laid around one feasible plan."""
    owners = [LEADER] * d.rng.randint(1, 2) + [FOLLOWER] * d.rng.randint(1, 3)
    columns = [(LEADER, d.integer(LEADER, d.rng.randint(1, 2)), 1) for _ in range(integers)]
    for owner in owners:
        size = min(d.quantity * d.rng.choice([1, 1, 1, 0.01, 100]), 1e9)
        lower = d.sign() * d.number(size, 0.01, 0.1) if d.chance(0.2) else 0
        columns.append((owner, d.real(owner, d.number(size, 0.7), lower), size))
    own = [column for column in columns if column[0] == FOLLOWER]
    equalities = len(own) - 1
    for owner in [FOLLOWER] * d.rng.randint(1, 3) + [LEADER] * d.rng.randint(0, 1):
        unit, sure = d.rng.choice([d.quantity, d.money]), d.rng.choice(own)
        held = [column for column in columns if column is sure or d.chance(0.7)]
        body = sum(d.sign(0.7) * d.number(unit / size) * v for _, v, size in held)
        level = body.value(d.typical)
        if owner == FOLLOWER and equalities and d.chance(0.2):
            equalities -= 1
            d.row(owner, body.equals(d.number(level, 0.95)))
        else:
            sign = d.sign(0.6)
            side = d.number(sign * level + d.number(unit, 0.02, 0.4), 0.99)
            d.row(owner, body <= side if sign > 0 else body >= -side)
        if owner == FOLLOWER and d.has_ties and FOLLOWER not in d.goals:
            # Costs parallel to a row tie a whole facet.
            d.pay(FOLLOWER, d.sign(0.3) * d.rate() * body)
    if FOLLOWER not in d.goals:
        d.pay(FOLLOWER, sum(d.sign() * d.number(d.money / size) * v for _, v, size in own))
    d.pay(LEADER, sum(d.sign() * d.number(d.money / size) * v for _, v, size in columns))
    return [(v, size) for _, v, size in columns]


def mixed_planning(d):
    planning(d, integers=d.rng.randint(1, 2))


def sites(d):
    """The leader opens sites, and may sell a continuous amount itself."""
    count = d.rng.randint(1, 3)
    own = d.real(LEADER, d.number(d.quantity, 0.1, 0.35)) if d.chance(0.4) else 0
    bought, demand, _ = buyer(d, count, relief=own)
    open_sites(d, FOLLOWER, bought[: d.rng.randint(1, count)], demand)
    d.pay(LEADER, d.weighted([own], d.price, positive=0.5))
    take_interest(d, bought, demand)


def fixed_charge(d):
    """The follower pays to use some sources, and the leader opens others."""
    count = d.rng.randint(2, 3)
    bought, demand, _ = buyer(d, count)
    for flow in bought[count - d.rng.randint(1, 2) : count]:
        used = d.integer(FOLLOWER, d.rng.choice([1, 1, 1, 2]))
        gate(d, FOLLOWER, flow, used, demand)
        d.pay(FOLLOWER, d.number(d.money, 0.02, 0.4) * used)
        d.pay(LEADER, d.weighted([used] * d.chance(0.4), d.money / 4, positive=0.5))
    opened = open_sites(d, FOLLOWER, bought[: d.rng.randint(1, 2)], demand)
    take_interest(d, bought, demand)
    if d.room and d.chance(0.3):
        # A continuous variable that the follower never sees.
        cover = d.real(LEADER, d.loose(2 * demand), size=demand)
        d.row(LEADER, cover >= d.number(1) * bought[-1] - d.number(demand / 3) * opened[0])
        d.pay(LEADER, d.number(d.price) * cover)


def blocked_routes(d):
    """A zero-sum game: the leader closes routes, and the follower ships over the rest."""
    count = d.rng.randint(2, 4)
    limits = [d.number(d.quantity) for _ in range(count)]
    blocks = [d.integer(LEADER) for _ in limits]
    flows = [d.real(FOLLOWER, d.loose(limit), size=limit) for limit in limits]
    for flow, block, limit in zip(flows, blocks, limits, strict=True):
        d.row(FOLLOWER, flow <= (d.big_m(limit) if d.chance(0.3) else limit) * (1 - block))
    rate = d.rate()
    d.row(FOLLOWER, d.weighted(flows, rate) <= d.number(rate * sum(limits), 0.15, 0.6))
    if d.chance(0.25):
        d.row(FOLLOWER, sum(flows) >= d.number(min(limits), 0.05, 0.5))
    efforts = [d.number(d.money) for _ in blocks]
    budget = sum(efforts[: count // 2]) if d.chance(0.4) else d.number(sum(efforts), 0.3, 0.7)
    d.row(LEADER, dot(efforts, blocks) <= budget)
    profit = dot(d.unit_costs(count), flows)
    d.pay(FOLLOWER, -profit)
    d.pay(LEADER, profit + d.weighted(blocks * d.chance(0.3), d.money / 10))


def wary_sites(d):
    """One or two pessimistic buyers, who mostly have sources at equal prices."""
    d.pessimistic, d.has_ties = True, d.chance(0.75)
    is_pair = d.chance(0.45)
    count = 2 if is_pair else d.rng.randint(2, 3)
    bought, demand, _ = buyer(d, count)
    opened = open_sites(d, FOLLOWER, bought[: d.rng.randint(1, count)], demand)
    if is_pair:
        more, other_demand, _ = buyer(d, 2, "second", last_resort=0.4)
        gate(d, "second", more[0], d.rng.choice(opened), other_demand)
        bought += more
    elif d.chance(0.4):
        used = d.integer(FOLLOWER)
        gate(d, FOLLOWER, bought[count - 1], used, demand)
        d.pay(FOLLOWER, d.weighted([used] * d.chance(0.6), d.money / 5))
    take_interest(d, bought, demand, coupling=0.5)
