"""The outer loop: solve a master, learn from its optimum, and solve it again."""

import math
from abc import ABC, abstractmethod

from ..core.arrays import Floats
from ..core.builder import Builder
from .run import Run


class OuterLoop(ABC):
    """A loop that solves a master, learns from its optimum, and solves it again.

    The problem's objective is the master's plus `offset`.
    With `keeps_optimum`, the master never loses the incumbent, so that it can be exported.
    """

    def __init__(
        self,
        run: Run,
        builder: Builder,
        keeps_optimum: bool,
        offset: float = 0.0,
        quick: bool = False,
    ) -> None:
        self.run, self.builder, self.offset = run, builder, offset
        self._keeps_optimum = keeps_optimum
        self._solver = run.solver(quick)

    @abstractmethod
    def learn(self, point: Floats) -> bool:
        """Offer the best point with this decision, and add rows. False if it was known already."""

    @abstractmethod
    def exclude(self, point: Floats) -> None:
        """Evaluate the decision and remove it from the master."""

    def finish(self) -> None:
        while self.step():
            pass

    def step(self) -> bool:
        """Run one round. False once the master's optimum is no better than the incumbent."""
        run, met = self.run, list[Floats]()
        run.counted = self._solver
        try:
            optimum = self._solver.solve(
                self.builder.program(),
                run.cutoff - self.offset,
                met.append,
                lambda bound: run.raise_bound(bound + self.offset),
            )
        finally:
            run.statistics["nodes"] = self._solver.nodes
        run.statistics["rounds"] += 1
        value = optimum.value + self.offset
        if optimum.point is None or run.prunes(value):
            return False
        run.raise_bound(value)
        if not self.learn(optimum.point):
            # A pessimistic follower or a tolerance has let the decision come back.
            if self._keeps_optimum and self._is_incumbent(optimum.point):
                return False
            self.exclude(optimum.point)
        self.learn_from_others(met)
        return not run.prunes(value)

    def learn_from_others(self, points: list[Floats]) -> None:  # noqa: B027
        """Learn from the points that the solver met on its way. A loop may ignore them."""

    def expand(self, point: Floats) -> Floats:
        """The problem's point for one of the master's."""
        return point[: self.run.problem.high_point.width]

    def _is_incumbent(self, point: Floats) -> bool:
        run = self.run
        decision = run.oracle.decision(run.problem.high_point.rounded(self.expand(point)))
        return (
            run.value < math.inf
            and run.point is not None
            and decision == run.oracle.decision(run.point)
        )
