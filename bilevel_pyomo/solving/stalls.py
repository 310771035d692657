"""Tell when a method will not finish within the time limit, and another should have the rest."""

import math
from dataclasses import replace

from ..methods.declaration import Prospect
from ..methods.requirements import continuous_follower
from .attempt import Attempt, Route

# The shares of the time limit between which a method may be given up.
_EARLIEST, _LATEST = 0.3, 0.7
_LEAST_SECONDS = 2.0
# A method has stalled if, at its latest pace, it needs this many times the time that is left.
_HOPELESS_GAP, _HOPELESS_SHARE = 10.0, 2.0


class Stall:
    """Watches an attempt. `route` is the way on, once it has been found to stall."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._clock = attempt, attempt.run.clock
        self._limit, self._started = self._clock.limit, self._clock.elapsed
        self._due = max(_EARLIEST * self._limit, _LEAST_SECONDS)
        self.route: Route | None = None

    def __call__(self) -> bool:
        now = self._clock.elapsed
        if self.route is None and self._due <= now < _LATEST * self._limit:
            self._due = now + 0.1 * self._limit
            if self._is_hopeless(now):
                self._due = math.inf
                self.route = other_route(self._attempt)
        return self.route is not None

    def _is_hopeless(self, now: float) -> bool:
        run, spent, left = self._attempt.run, now - self._started, self._limit - now
        if run.share_left is not None:
            return run.share_left * spent > _HOPELESS_SHARE * (1 - run.share_left) * left
        past = [row for row in run.history if row[0] <= now - spent / 2]
        gap, before = run.value - run.bound, past[-1][1] - past[-1][2] if past else math.inf
        return gap == math.inf or gap * spent / 2 > _HOPELESS_GAP * (before - gap) * left


def other_route(attempt: Attempt) -> Route | None:
    """A route by the other exact methods that are worth a try, if there are any."""
    route = attempt.route
    # The searches over integer followers differ little, and their bounds move late.
    if attempt.forms.scaled.nonlinearity or continuous_follower(attempt.forms):
        return None
    others = [
        each
        for each in route.methods
        if each is not attempt.method
        and each.prospect(attempt.forms) > Prospect.LAST
        and not each.refusal(attempt.forms, route.backends, route.options)
        and not each.caveat(attempt.forms)
    ]
    return replace(route, methods=others, heuristic=None) if others else None
