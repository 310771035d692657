"""A model under construction, and numbers as people write them."""

import math
from fractions import Fraction

from .algebra import as_poly, exact, symbol
from .model import LEADER, Goal, Model, Row, Variable

FOLLOWER = "follower"
CENT = Fraction(1, 100)
MOST_VARIABLES = 8

# A typical quantity, and a typical price for one unit of it.
_SCALES = (
    *((10, 10), (200, 60), (1000, 0.02), (0.02, 8000), (1, 1e6)),
    *((5e4, 300), (2e6, 0.03), (4e7, 0.5), (1e9, 0.005)),
)


class Draft:
    """Generators state costs. Each level may end up maximising the negative."""

    def __init__(self, rng):
        self.rng = rng
        self.quantity, self.price = rng.choice(_SCALES)
        self.digits = rng.randint(2, 4)
        self.keeps_cents = self.chance(0.5)
        self.has_ties = self.chance(0.3)
        self.has_loose_bounds = self.chance(0.4)
        self.variables, self.rows, self.goals = {}, [], {}
        self.typical, self._maximises = {}, {}
        self.pessimistic, self.param, self.strays = False, None, {}

    @property
    def money(self):
        return self.quantity * self.price

    @property
    def room(self):
        """How many more open variables the model may take."""
        return MOST_VARIABLES - sum(v.fixed is None for v in self.variables.values())

    def chance(self, probability):
        return self.rng.random() < probability

    def sign(self, positive=0.5):
        return 1 if self.chance(positive) else -1

    def number(self, size, low=0.2, high=1.0):
        """Two to four decimals; as many digits if it is small; round or to the cent if large."""
        value = float(size) * self.rng.uniform(low, high)
        if value <= 0:
            return -self.number(-size, low, high) if value else Fraction(0)
        leading = math.floor(math.log10(value))
        if value >= 1e3:
            places = 2 if self.keeps_cents else self.digits - leading
        else:
            places = self.digits if value >= 1 else self.digits - 1 - leading
        return round(Fraction(value), places)

    def cents(self, size, low=0.1, high=1.0):
        return round(Fraction(float(size) * self.rng.uniform(low, high)), 2)

    def rate(self):
        return self.number(self.rng.choice([1, 1, 0.1, 0.01]))

    def big_m(self, needed):
        """A round M up to 1e7, or what is needed if none is large enough."""
        large = [10**k for k in range(3, 8) if 10**k >= needed]
        return self.rng.choice(large) if large else self.number(needed, 1.01, 1.5)

    def loose(self, upper):
        """For a bound that the model can do without."""
        if not self.has_loose_bounds or self.chance(0.25):
            return upper
        return 10**9 if upper < 10**8 and self.chance(0.4) else None

    def real(self, owner, upper, lower=0, size=None):
        typical = self.number(size or upper or self.quantity, 0.1, 0.6)
        typical = max(typical, lower) if upper is None else min(max(typical, lower), upper)
        return self._declare(owner, typical, lower=lower, upper=upper)

    def integer(self, owner, upper=1, lower=0):
        typical = self.rng.randint(lower, upper)
        return self._declare(owner, typical, lower=lower, upper=upper, integer=True)

    def amount(self, owner, value):
        """A figure that the modeller keeps in a fixed variable."""
        return self._declare(owner, value, fixed=value)

    def marginal_cost(self, row, lower=None, upper=None, fixed=None):
        """The row's dual, signed as if its owner minimised."""
        sign = -1 if self.maximises(row.owner) else 1
        lower, upper, fixed = (None if v is None else sign * v for v in (lower, upper, fixed))
        lower, upper = (lower, upper)[::sign]
        limits = {"lower": lower, "upper": upper, "fixed": fixed}
        return sign * self._declare(row.owner, None, dual_of=row.name, **limits)

    def _declare(self, owner, typical, **fields):
        letter = "dual" if "dual_of" in fields else "x" if owner == LEADER else "y"
        name = f"{letter}{len(self.variables)}"
        self.variables[name], self.typical[name] = Variable(name, owner, **fields), typical
        return symbol(name)

    def row(self, owner, relation):
        self.rows.append(Row(f"r{len(self.rows)}", owner, relation))
        return self.rows[-1]

    def maximises(self, owner):
        return self._maximises.setdefault(owner, self.chance(0.5))

    def pay(self, owner, cost):
        """Add to what a level minimises."""
        maximise = self.maximises(owner)
        body = self.goals[owner].body if owner in self.goals else as_poly(0)
        self.goals[owner] = Goal(body - cost if maximise else body + cost, maximise)

    def weighted(self, items, size, positive=1.0):
        return sum(self.sign(positive) * self.number(size) * item for item in items)

    def unit_costs(self, count):
        """Prices, of which the first two may tie or differ in their fourth or fifth digit."""
        costs = [self.number(self.price) for _ in range(count)]
        if count > 1 and self.has_ties:
            costs[1] = costs[0]
        elif count > 1 and self.chance(0.2):
            costs[1] = costs[0] + exact(10) ** (math.floor(math.log10(costs[0])) - 3)
        return costs

    def model(self):
        goals = {LEADER: self.goals[LEADER]} | self.goals
        parts = tuple(self.variables.values()), tuple(self.rows), goals
        return Model(*parts, self.pessimistic, self.param, dict(self.strays))


def dot(coefficients, items):
    return sum(a * item for a, item in zip(coefficients, items, strict=True))
