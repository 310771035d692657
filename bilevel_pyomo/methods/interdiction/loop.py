"""Interdiction cuts in an outer loop: for a backend without callbacks, and for export."""

from ...core.arrays import Floats
from ...reformulations.interdiction import Cut, InterdictionMaster
from ..cuts import decisions
from ..outer_loop import OuterLoop
from ..run import Run
from .separation import ROOT_ROUNDS, Separator


class InterdictionLoop(OuterLoop):
    """The outer loop that adds interdiction cuts to the master."""

    def __init__(self, run: Run, master: InterdictionMaster, keeps_optimum: bool) -> None:
        super().__init__(run, master.builder, keeps_optimum, master.offset, quick=True)
        self.master, self._separator = master, Separator(run, master)
        self._cuts = 0

    def cut_root(self) -> None:
        for _ in range(ROOT_ROUNDS):
            point = self._solver.solve_linear(self.builder.program()).point
            if point is None or not self._add(self._separator.at_fraction(point)):
                return

    def learn(self, point: Floats) -> bool:
        return self._add(self._separator.at_decision(point))

    def learn_from_others(self, points: list[Floats]) -> None:
        for point in points:
            self.learn(point)

    def exclude(self, point: Floats) -> None:
        program = self.master.program
        self.run.evaluate(self.expand(point))
        cut = decisions.no_good(self.master.switches, point, program.lower, program.upper)
        self._add([(cut.coefficients, cut.side)])

    def expand(self, point: Floats) -> Floats:
        return self.master.expand(point)

    def _add(self, cuts: list[Cut]) -> bool:
        for coefficients, side in cuts:
            self._cuts += 1
            self.builder.add_rows("interdiction_cut", [str(self._cuts)], coefficients, lower=side)
        return bool(cuts)
