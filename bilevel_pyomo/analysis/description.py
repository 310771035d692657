"""What a problem is made of, and which methods are exact for it."""

from dataclasses import asdict, dataclass
from typing import Any

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core.clock import Clock
from ..core.problem import BilevelProblem
from ..core.sizes import LevelSize, labelled_sizes, level_sizes
from ..core.views import Shown, html_table
from ..methods.declaration import Method
from ..methods.forms import Forms
from ..presolve.noise import without_noise
from ..presolve.scaling import scale
from ..solving.findings import findings, nested_findings
from ..solving.table import METHODS, by_preference, methods_for
from ..solving.three_levels.solve import METHOD as THREE_LEVELS
from ..solving.three_levels.solve import REFUSAL


@dataclass(frozen=True)
class Verdict:
    """Whether a method applies to a problem, and whether it is exact.

    `reason` says why a method is not exact here. One that does not even apply declines.
    """

    applies: bool
    exact: bool
    reason: str


@dataclass(frozen=True, repr=False)
class Description(Shown):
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
        return "\n".join(f"{label:<10} {text}" for label, text in self._lines())

    def _repr_html_(self) -> str:
        return html_table(self._lines())

    def _brief(self) -> dict[str, Any]:
        return {"leader": str(self.leader), "follower": str(self.follower), "auto": self.auto}

    def _lines(self) -> list[tuple[str, str]]:
        counts = self.followers, self.linking_variables, self.coupling_constraints
        lines = labelled_sizes(self.leader, self.follower, *counts)
        lines += [("structure", fact) for fact in self.structure]
        groups: dict[str, list[str]] = {}
        for name, verdict in self.methods.items():
            label = "not exact" if verdict.applies else "declines"
            text = "exact" if verdict.exact else f"{label}: {verdict.reason}"
            groups.setdefault(text + " (chosen by auto)" * (name == self.auto), []).append(name)
        for text in sorted(groups, key=lambda t: ("chosen" not in t, t != "exact", t[0] == "d")):
            lines.append(("method", f"{', '.join(groups[text])}: {text}"))
        return lines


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
    leader, follower = level_sizes(problem)
    return Description(
        leader=leader,
        follower=follower,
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
