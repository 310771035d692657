"""What a problem is made of, and which methods are exact for it."""

from dataclasses import asdict, dataclass
from typing import Any

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core.arrays import Mask
from ..core.clock import Clock
from ..core.problem import BilevelProblem
from ..methods.declaration import Method
from ..methods.forms import Forms
from ..presolve.noise import without_noise
from ..presolve.scaling import scale
from ..solving.table import METHODS, by_preference, methods_for
from ..solving.three_levels.solve import METHOD as THREE_LEVELS
from ..solving.three_levels.solve import REFUSAL
from .findings import findings, nested_findings


@dataclass(frozen=True)
class LevelSize:
    """The numbers of variables and constraints of one level.

    `integer` counts the integer variables that are not binary.
    """

    continuous: int
    integer: int
    binary: int
    constraints: int

    def __str__(self) -> str:
        kinds = [
            (self.continuous, "continuous"),
            (self.integer, "integer"),
            (self.binary, "binary"),
        ]
        variables = ", ".join(f"{count} {kind}" for count, kind in kinds if count) or "none"
        return f"variables: {variables}; constraints: {self.constraints}"


@dataclass(frozen=True)
class Verdict:
    """Whether a method applies to a problem, and whether it is exact.

    `reason` says why a method is not exact here. One that does not even apply declines.
    """

    applies: bool
    exact: bool
    reason: str


@dataclass(frozen=True)
class Description:
    """A problem's sizes and structure, and each method's verdict.

    `follower` adds up all followers. `auto` is the method that `solve` would choose.
    """

    leader: LevelSize
    follower: LevelSize
    followers: int
    linking_variables: int
    coupling_constraints: int
    structure: tuple[str, ...]
    methods: dict[str, Verdict]
    auto: str | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"structure": list(self.structure)}

    def __str__(self) -> str:
        lines = [
            f"leader     {self.leader}",
            f"follower   {self.follower}"
            + f"; in {self.followers} followers" * (self.followers > 1),
            f"linking    {self.linking_variables} leader variables enter the follower",
            f"coupling   {self.coupling_constraints} leader constraints hold follower variables",
            *(f"structure  {fact}" for fact in self.structure),
            "methods",
        ]
        for name, verdict in self.methods.items():
            label = "not exact" if verdict.applies else "declines"
            text = "exact" if verdict.exact else f"{label}: {verdict.reason}"
            lines.append(f"  {name:<18}{text}" + " (chosen by auto)" * (name == self.auto))
        return "\n".join(lines)


def describe_problem(problem: BilevelProblem, backend: str | Backend) -> Description:
    """Find a problem's sizes and structure, and each method's verdict."""
    backends = backends_for(backend)
    if problem.is_nested:
        verdicts = {name: Verdict(False, False, REFUSAL) for name in METHODS}
        verdicts[THREE_LEVELS], structure = Verdict(True, True, ""), nested_findings(problem)
        preferred = methods_for(THREE_LEVELS)
    else:
        clock = Clock()
        with clock.raising_on_ctrl_c():
            scaled = problem if problem.nonlinearity else scale(without_noise(problem))
            forms = Forms(scaled, backends[0], Request(clock))
            verdicts = {
                n: _verdict(m.suited_to(problem), forms, backends) for n, m in METHODS.items()
            }
            structure, preferred = findings(forms), by_preference(methods_for("auto"), forms)
    is_decided = ~problem.is_follower_column & ~problem.is_product
    is_decided[problem.duals[:, 0]] = False
    return Description(
        leader=_size(problem, is_decided, ~problem.is_follower_row),
        follower=_size(problem, problem.is_follower_column, problem.is_follower_row),
        followers=len(problem.followers),
        linking_variables=len(problem.linking_columns),
        coupling_constraints=len(problem.coupling_rows),
        structure=structure,
        methods=verdicts,
        auto=next((each.name for each in preferred if verdicts[each.name].applies), None),
    )


def _verdict(method: Method, forms: Forms, backends: list[Backend]) -> Verdict:
    refusal = method.refusal(forms, backends, {})
    reason = refusal or method.caveat(forms)
    return Verdict(refusal is None, reason is None, reason or "")


def _size(problem: BilevelProblem, columns: Mask, rows: Mask) -> LevelSize:
    program = problem.high_point
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    kinds = ~program.integer, program.integer & ~binary, binary
    continuous, integer, binaries = (int((kind & columns).sum()) for kind in kinds)
    return LevelSize(continuous, integer, binaries, int(rows.sum()))
