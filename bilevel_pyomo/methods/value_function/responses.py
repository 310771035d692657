"""The outer loop over follower responses. See `reformulations.value_function`.

Each round evaluates the master's linking values, and no decision comes up more than twice. So the
loop ends when the linking columns are bounded integers.
"""

from abc import abstractmethod

from ...core.arrays import Floats
from ...core.program import Program
from ...follower.oracle import Response
from ...presolve.linking import LinkingForms
from ...reformulations.value_function import DisjunctiveMaster
from ..outer_loop import OuterLoop
from ..relaxation import highest_value
from ..run import Run


class DecisionLoop(OuterLoop):
    """Learns once from the response to each decision, and excludes one that comes back."""

    def __init__(self, run: Run, master: DisjunctiveMaster, keeps_optimum: bool) -> None:
        super().__init__(run, master.builder, keeps_optimum)
        self.master, self.forms = master, LinkingForms(run.problem)
        self._answered: set[bytes] = set()

    @abstractmethod
    def add_response(self, response: Response) -> None:
        """Add what the response proves to the master."""

    def learn(self, point: Floats) -> bool:
        point = self.run.problem.high_point.rounded(self.expand(point))
        response, decision = self.run.evaluate(point), self.run.oracle.decision(point)
        if response is None or decision in self._answered:
            return False
        self._answered.add(decision)
        self.add_response(response)
        return True

    def exclude(self, point: Floats) -> None:
        self.master.exclude(*self.forms.only(self.expand(point)))


class ResponseLoop(DecisionLoop):
    """The outer loop that adds one disjunction to the master for each response."""

    def __init__(self, run: Run, relaxation: Program, keeps_optimum: bool) -> None:
        self.relaxation, self.highest_value = relaxation, highest_value(run, relaxation)
        master = DisjunctiveMaster(relaxation, run.problem.follower_cost, self.highest_value)
        super().__init__(run, master, keeps_optimum)

    def add_response(self, response: Response) -> None:
        thresholds = self.forms.thresholds(response.point)
        self.master.add_response(self.forms.matrix, thresholds, response.value)
