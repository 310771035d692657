"""Put one drawn model through the package, and judge each answer by the oracle's."""

from dataclasses import dataclass

import bilevel_pyomo as bp

from .drawing import draw
from .model import LEADER, PARAM, component_of

VERDICTS = ("right", "unproved", "declined", "wrong")
_RELATIVE, _ROUNDOFF, _EPSILON = 2e-6, 1e-9, 1e-4


@dataclass(frozen=True)
class Outcome:
    verdict: str
    detail: str = ""
    refutations: int = 0


def check(family, seed, **solve_arguments):
    return check_case(draw(family, seed), **solve_arguments)


def check_case(case, **solve_arguments):
    trial = _Trial(case, {"time_limit": 20} | solve_arguments)
    try:
        trial.run()
    except _WrongError as error:
        trial.note("wrong", str(error))
    except (bp.NotApplicableError, bp.ModelError) as error:
        trial.note("declined", repr(error))
    except Exception as error:
        trial.note("wrong", f"crash: {error!r}")
    return Outcome(trial.verdict, trial.detail, trial.refutations)


class _WrongError(Exception):
    pass


class _Target:
    """The values that count as right, from `low` to `high`, as costs to be minimised."""

    def __init__(self, case):
        goal, constants = case.model.goals[LEADER], case.model.constants
        self.sign, self.is_feasible = goal.sign, bool(case.optima)
        self.may_be_open = not all(optimum.attained for optimum in case.optima)
        self.name = "infeasible"
        if self.is_feasible:
            costs = [float(goal.sign * optimum.value) for optimum in case.optima]
            varying = case.optimum.value - goal.body.at(constants).constant
            size = goal.body.size(constants | case.optimum.point)
            self.low, self.high = min(costs), max(costs)
            self.tolerance = float(_RELATIVE * max(1, abs(varying)) + _ROUNDOFF * size)
            self.name = f"{float(case.optimum.value):.12g}"

    def moved(self, objective, may_improve):
        """Aim at a value already returned. An unproved one may have lost its tie-break."""
        cost, spread = self.sign * objective, self.high - self.low
        self.low, self.high = self.low if may_improve else cost - spread, cost + spread
        self.may_be_open, self.name = False, f"{objective:.12g}"

    def is_beaten_by(self, objective):
        return self.sign * objective < self.low - self.tolerance

    def is_missed_by(self, objective, allowance=0.0):
        return not self.sign * objective <= self.high + self.tolerance + allowance

    def proves(self, result):
        """Whether the result is the whole truth. Raises if any part of it is false."""
        claim = f"{_summary(result)}, expected {self.name}"
        if result.status == "unbounded" or (result.status == "infeasible" and self.is_feasible):
            raise _WrongError(f"false status: {claim}")
        if not self.is_feasible:
            if result.objective is not None:
                raise _WrongError(f"false point: {claim}")
            return result.status == "infeasible"
        if result.objective is not None and self.is_beaten_by(result.objective):
            raise _WrongError(f"beats the optimum: {claim}")
        if result.status == "optimal" and self.is_missed_by(result.objective):
            raise _WrongError(f"false optimum: {claim}")
        if self.is_missed_by(result.bound):
            raise _WrongError(f"false bound: {claim}")
        if self.may_be_open and result.status == "feasible":
            return not self.is_missed_by(result.objective, _EPSILON)
        return result.status == "optimal"


class _Trial:
    def __init__(self, case, arguments):
        self.case, self.arguments = case, arguments
        self.verdict, self.detail, self.refutations, self.step = "right", "", 0, "building"

    def note(self, verdict, detail):
        """Keep the first of the gravest findings."""
        if VERDICTS.index(verdict) > VERDICTS.index(self.verdict):
            self.verdict, self.detail = verdict, " ".join(f"{self.step}: {detail}".split())

    def run(self):
        case = self.case
        self.model = case.to_pyomo()
        self.variables = {
            v.name: component_of(self.model, v) for v in case.model.variables if v.fixed is None
        }
        self.step, target = "step 1 (solve)", _Target(case)
        result = self.solve(target)
        returned = {name: variable.value for name, variable in self.variables.items()}
        if result.objective is not None:
            self.step = "step 2 (verify the result)"
            _expect(bp.verify(self.model), result.objective, target.tolerance)
        if case.optimum:
            self.step, point = "step 3 (verify the oracle's point)", case.optimum.point
            self.load({name: float(point[name]) for name in self.variables})
            value = case.model.goals[LEADER].body.value(case.model.constants | point)
            _expect(bp.verify(self.model), float(value), target.tolerance)
            self.load(returned)
        if result.objective is not None:
            target.moved(result.objective, may_improve=self.verdict != "right")
            self.respond(target)
            self.load(returned)
            self.solve_fixed(target)
        if case.changed:
            self.step = "step 6 (change the Param)"
            self.model.component(PARAM).set_value(float(case.changed.model.param))
            self.solve(_Target(case.changed))

    def respond(self, target):
        self.step = "step 4 (respond)"
        found = bp.respond(self.model)
        if (
            not found
            or target.is_beaten_by(found.objective)
            or target.is_missed_by(found.objective)
        ):
            raise _WrongError(f"{found} Expected {target.name}.")

    def solve_fixed(self, target):
        self.step = "step 5 (fix the leader)"
        leader = [self.variables[v.name] for v in self.case.model.decided_by(LEADER)]
        # As in Pyomo, a variable that is in no term gets no value.
        leader = [variable for variable in leader if variable.value is not None]
        for variable in leader:
            variable.fix()
        self.solve(target)
        for variable in leader:
            variable.unfix()

    def solve(self, target):
        result = bp.solve(self.model, **self.arguments)
        self.refutations += result.statistics.get("refutations", 0)
        if not target.proves(result):
            self.note("unproved", f"{_summary(result)}, expected {target.name}. {result.message}")
        return result

    def load(self, values):
        for name, value in values.items():
            self.variables[name].set_value(value, skip_validation=True)


def _expect(verification, objective, tolerance):
    if not verification or not abs(verification.objective - objective) <= tolerance:
        raise _WrongError(f"{verification} Expected {objective:.12g}.")


def _summary(result):
    value = "" if result.objective is None else f" {result.objective:.12g}"
    return (
        f"{result.status}{value} (bound {result.bound:.12g}, {result.method} on {result.backend})"
    )
