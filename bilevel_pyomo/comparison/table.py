"""The rows of a comparison."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from statistics import geometric_mean
from typing import Any

from ..core.errors import NotApplicableError
from ..core.result import STOPS
from ..core.tolerances import OUTSIDE
from ..core.views import Shown, html_table, printable, text_table

_PROOFS = "optimal", "infeasible", "unbounded"


@dataclass(frozen=True, repr=False)
class Row(Shown):
    """One run. `status` may also be declined, error, not_started, crashed, killed or memory_limit.

    `seconds` includes reading, and `startup_seconds` is the rest of the process's life.
    `digest` identifies the instance's content and the options. `setting` is the label that was
    given to the method and its `options`, which are in JSON. `chosen` is what in fact ran.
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
    setting: str = ""
    options: str = ""
    chosen: str = ""

    @property
    def key(self) -> tuple[str, str, str]:
        return (
            self.instance,
            f"setting {self.setting}" if self.setting else self.method,
            self.backend,
        )

    @property
    def contestant(self) -> str:
        name = self.setting or self.method
        return name if self.method == "mibs" else f"{name} on {self.backend}"

    @property
    def outcome(self) -> str:
        """The run in a few words, for a cell of a table."""
        if self.is_solved:
            return f"{self.seconds or 0:.2f} s" + f", {self.status}" * (self.status != "optimal")
        words = "could not run" if self.status == "not_started" else self.status.replace("_", " ")
        if self.gap is not None:
            return f"{words}, gap {self.gap:.2%}"
        return words + ", no point" * (self.status in STOPS and self.objective is None)

    def _brief(self) -> dict[str, Any]:
        names = "instance", "contestant", "status", "objective", "seconds"
        return {name: getattr(self, name) for name in names}

    @property
    def is_solved(self) -> bool:
        return self.status in _PROOFS


def shifted_geometric_mean(seconds: list[float]) -> float:
    """The geometric mean of the times, with a shift of one second."""
    return geometric_mean([each + 1.0 for each in seconds]) - 1.0


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """A sequence of `Row`. `known` holds the optima that the runs are checked against.

    `unmatched` names the optima that were given and belong to no instance.
    """

    rows: tuple[Row, ...]
    known: Mapping[str, float] = field(default_factory=dict)
    unmatched: tuple[str, ...] = ()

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
        """Runs, solved, and the shifted geometric mean with unsolved runs at the limit.

        Runs that could not start are left out of the mean, which is None if none could.
        """
        groups: dict[str, list[Row]] = {}
        for row in self:
            groups.setdefault(row.contestant, []).append(row)
        longest, summary = max((row.seconds or 0.0 for row in self), default=0.0), {}
        for name, rows in groups.items():
            started = [row for row in rows if row.status != "not_started"]
            times = [
                (r.seconds or 0.0) if r.is_solved else r.time_limit or longest for r in started
            ]
            summary[name] = {
                "runs": len(rows),
                "solved": sum(row.is_solved for row in rows),
                "mean_seconds": shifted_geometric_mean(times) if times else None,
            }
        return summary

    def grid(self) -> list[list[str]]:
        """A line of titles, then a line for each instance with a cell for each contestant."""
        summary, cells = self.summary(), {(r.instance, r.contestant): r.outcome for r in self}
        instances = dict.fromkeys(row.instance for row in self)
        lines = [[each, *(cells.get((each, name), "") for name in summary)] for each in instances]
        solved = [f"{each['solved']}/{each['runs']}" for each in summary.values()]
        means = (each["mean_seconds"] for each in summary.values())
        shown = ["could not run" if each is None else f"{each:.2f} s" for each in means]
        return [
            ["instance", *summary],
            *lines,
            ["solved", *solved],
            ["shifted geometric mean", *shown],
        ]

    def remarks(self) -> list[str]:
        """What a reader needs in order to judge the table."""
        limits = sorted({row.time_limit for row in self if row.time_limit is not None})
        named = " or ".join(f"{each:g} s" for each in limits)
        lines = [
            f"The time limit is {named}, and an unsolved run counts as that in the mean."
        ] * bool(limits)
        stuck = (row for row in self if row.status == "not_started")
        lines += dict.fromkeys(f"{row.contestant} could not run: {row.message}" for row in stuck)
        if self.known:
            count = len({row.instance for row in self})
            lines.append(
                f"Instances checked against a known optimum: {len(self.known)} of {count}."
            )
        if self.unmatched:
            listed = ", ".join(self.unmatched[:5]) + ", ..." * (len(self.unmatched) > 5)
            lines.append(f"Known optima that match no instance: {len(self.unmatched)} ({listed}).")
        return lines

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise NotApplicableError("to_pandas needs pandas. Install it.") from None
        return pandas.DataFrame([asdict(row) for row in self])

    def __str__(self) -> str:
        return "\n".join([*text_table(self.grid()), *map(printable, self._notes())])

    def _repr_html_(self) -> str:
        titles, *lines = self.grid()
        return html_table([*lines[-2:], *lines[:-2]], titles) + html_table(
            [n] for n in self._notes()
        )

    def _brief(self) -> dict[str, Any]:
        solved = sum(row.is_solved for row in self)
        return {"runs": len(self), "solved": solved, "contradictions": len(self.contradictions)}

    def _notes(self) -> list[str]:
        return self.remarks() + [f"!!! CONTRADICTION: {line}" for line in self.contradictions]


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
