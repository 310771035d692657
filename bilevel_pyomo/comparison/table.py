"""The rows of a comparison."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from statistics import geometric_mean
from typing import Any

from ..core.errors import NotApplicableError
from ..core.tolerances import OUTSIDE

_PROOFS = "optimal", "infeasible", "unbounded"


@dataclass(frozen=True)
class Row:
    """One run. `status` may also be declined, error, crashed, killed or memory_limit.

    `seconds` includes reading, and `startup_seconds` is the rest of the process's life.
    `digest` identifies the instance's content and the options.
    """

    instance: str
    method: str
    backend: str
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    nodes: int | None = None
    peak_memory_mb: float | None = None
    verified: bool = False
    versions: str = ""
    follower_solves: int | None = None
    startup_seconds: float | None = None
    maximises: bool = False
    message: str = ""
    time_limit: float | None = None
    digest: str = ""

    @property
    def key(self) -> tuple[str, str, str]:
        return self.instance, self.method, self.backend

    @property
    def contestant(self) -> str:
        return self.method if self.method == "mibs" else f"{self.method} on {self.backend}"

    @property
    def is_solved(self) -> bool:
        return self.status in _PROOFS


def shifted_geometric_mean(seconds: list[float]) -> float:
    """The geometric mean of the times, with a shift of one second."""
    return geometric_mean([each + 1.0 for each in seconds]) - 1.0


@dataclass(frozen=True)
class Comparison:
    """A sequence of `Row`. `known` holds the optima that the runs are checked against."""

    rows: tuple[Row, ...]
    known: Mapping[str, float] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, position: int) -> Row:
        return self.rows[position]

    @property
    def contradictions(self) -> list[str]:
        """Each claim that another run's verified point, or a known optimum, refutes."""
        by_instance: dict[str, list[Row]] = {}
        for row in self:
            by_instance.setdefault(row.instance, []).append(row)
        return [
            line
            for name, rows in by_instance.items()
            for line in _contradictions(name, rows, self.known.get(name))
        ]

    def summary(self) -> dict[str, dict[str, Any]]:
        """Runs, solved, and the shifted geometric mean with unsolved runs at the limit."""
        groups: dict[str, list[Row]] = {}
        for row in self:
            groups.setdefault(row.contestant, []).append(row)
        longest = max((row.seconds or 0.0 for row in self), default=0.0)
        return {
            name: {
                "runs": len(rows),
                "solved": sum(row.is_solved for row in rows),
                "mean_seconds": shifted_geometric_mean(
                    [
                        (row.seconds or 0.0) if row.is_solved else row.time_limit or longest
                        for row in rows
                    ]
                ),
            }
            for name, rows in groups.items()
        }

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise NotApplicableError("to_pandas needs pandas. Install it.") from None
        return pandas.DataFrame([asdict(row) for row in self])

    def __str__(self) -> str:
        summary = self.summary()
        width = max(map(len, ["contestant", *summary]))
        lines = [f"{'contestant':<{width}}  solved  shifted geometric mean"]
        for name, each in summary.items():
            lines.append(
                f"{name:<{width}}  {each['solved']:>2}/{each['runs']:<3} "
                f" {each['mean_seconds']:.2f} s"
            )
        return "\n".join(lines + [f"!!! CONTRADICTION: {line}" for line in self.contradictions])


def _contradictions(name: str, rows: list[Row], known: float | None) -> Iterator[str]:
    sign = -1.0 if any(row.maximises for row in rows) else 1.0
    reached = [
        (sign * row.objective, f"{row.contestant} reaches {row.objective:.10g}")
        for row in rows
        if row.verified and row.objective is not None
    ]
    reached += [
        (-math.inf, f"{row.contestant} says unbounded") for row in rows if row.status == "unbounded"
    ]
    claims = [
        (sign * row.bound, f"{row.contestant} proves the bound {row.bound:.10g}")
        for row in rows
        if row.bound is not None
    ]
    claims += [
        (math.inf, f"{row.contestant} says infeasible")
        for row in rows
        if row.status == "infeasible"
    ]
    if known is not None:
        for statements in (reached, claims):
            statements.append((sign * known, f"the known optimum is {known:.10g}"))
    best, witness = min(reached, default=(math.inf, ""))
    for bound, claim in claims:
        if bound > best and not math.isclose(bound, best, rel_tol=OUTSIDE, abs_tol=OUTSIDE):
            yield f"{name}: {claim}, but {witness}"
    for row in rows:
        if row.objective is not None and not row.verified:
            yield f"{name}: the point of {row.contestant} fails verification"
