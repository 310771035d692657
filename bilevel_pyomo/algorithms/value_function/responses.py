"""The outer loop over follower responses. See `reformulations.value_function`.

Each round settles the master's linking values, and no decision comes up more than twice. So the
loop ends when the linking columns are bounded integers.
"""

from ...core.arrays import Floats
from ...core.linking import LinkingForms
from ...core.program import Program
from ...reformulations.value_function import DisjunctiveMaster
from ..loop import OuterLoop
from ..oracle import Response
from ..relaxation import highest_value
from ..run import Run


class ResponseLoop(OuterLoop):
    def __init__(self, run: Run, relaxation: Program, keeps_optimum: bool) -> None:
        self.relaxation, self.forms = relaxation, LinkingForms(run.problem)
        self.highest_value = highest_value(run, relaxation)
        self.master = DisjunctiveMaster(relaxation, run.problem.follower_cost, self.highest_value)
        self._answered: set[bytes] = set()
        super().__init__(run, self.master.builder, keeps_optimum)

    def learn(self, point: Floats) -> bool:
        point = self.relaxation.rounded(self.expand(point))
        response, decision = self.run.settle(point), self.run.oracle.decision(point)
        if response is None or decision in self._answered:
            return False
        self._answered.add(decision)
        self.add_response(response)
        return True

    def add_response(self, response: Response) -> None:
        thresholds = self.forms.thresholds(response.point)
        self.master.add_response(self.forms.matrix, thresholds, response.value)

    def exclude(self, point: Floats) -> None:
        self.master.exclude(*self.forms.only(self.expand(point)))
