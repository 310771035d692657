"""Pictures of comparisons, solves and frontiers."""

import itertools
import math
from typing import Any

from ..analysis.frontier import Frontier
from ..comparison.table import Comparison
from ..core.errors import NotApplicableError
from ..core.result import Result

_LINE_STYLES = "-", "--", "-.", ":"
_SHORTEST_SECONDS = 1e-3


def require_matplotlib() -> Any:
    """Import and return Matplotlib, or say which extra installs it."""
    try:
        import matplotlib.figure
    except ImportError:
        raise NotApplicableError("Pictures need Matplotlib. Run: pip install matplotlib") from None
    return matplotlib


def axes_for(ax: Any) -> Any:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6, 4), layout="constrained")[1]


def plain_text(name: object) -> str:
    """A name as a label that is shown as written.

    Matplotlib would read dollars as mathematics, and hide a label that starts with "_".
    """
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def performance_profile(comparison: Comparison, ax: Any = None) -> Any:
    """Plot the share of instances solved within a factor of the fastest (Dolan and More)."""
    times = _solved_times(comparison)
    instances = {row.instance for row in comparison}
    fastest = {
        name: min((each.get(name, math.inf) for each in times.values()), default=math.inf)
        for name in instances
    }
    ratios = {
        label: [seconds / fastest[name] for name, seconds in each.items()]
        for label, each in times.items()
    }
    ax = _steps(ratios, 1.0, 1 / max(len(instances), 1), ax)
    ax.set(
        xlabel="time relative to the fastest", ylabel="share of instances solved", ylim=(0, 1.03)
    )
    return ax


def solved_over_time(comparison: Comparison, ax: Any = None) -> Any:
    """Plot how many instances each contestant solves within a time, and return the axes."""
    times = {label: list(each.values()) for label, each in _solved_times(comparison).items()}
    ax = _steps(times, min(itertools.chain(*times.values()), default=1.0) / 1.5, 1, ax)
    ax.set(xlabel="seconds", ylabel="instances solved", ylim=(0, None))
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax


def progress(result: Result, ax: Any = None) -> Any:
    """The incumbent and the bound over the time of one solve."""
    ax = axes_for(ax)
    for position, label in ((1, "incumbent"), (2, "bound")):
        points = [
            (each[0], each[position]) for each in result.history if each[position] is not None
        ]
        ax.step(
            [each[0] for each in points], [each[1] for each in points], where="post", label=label
        )
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.legend()
    return ax


def frontier(curve: Frontier, ax: Any = None) -> Any:
    """Plot a frontier's objective against its second objective, and return the axes."""
    ax = axes_for(ax)
    ax.plot([each.second_objective for each in curve], [each.objective for each in curve], "o:")
    ax.set(xlabel=plain_text(curve.names[1]), ylabel=plain_text(curve.names[0]))
    return ax


def _solved_times(comparison: Comparison) -> dict[str, dict[str, float]]:
    times: dict[str, dict[str, float]] = {
        row.contestant: {} for row in comparison if row.status != "not_started"
    }
    for row in comparison:
        if row.is_solved and row.seconds is not None:
            times[row.contestant][row.instance] = max(row.seconds, _SHORTEST_SECONDS)
    return times


def _steps(series: dict[str, list[float]], start: float, height: float, ax: Any) -> Any:
    ax, end = axes_for(ax), 1.3 * max(itertools.chain(*series.values(), [2 * start]))
    for (label, values), style in zip(series.items(), itertools.cycle(_LINE_STYLES)):
        counts = [height * count for count in (*range(len(values) + 1), len(values))]
        ax.step([start, *sorted(values), end], counts, style, where="post", label=plain_text(label))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:.3g}")
    ax.set_xlim(start, end)
    ax.grid(alpha=0.3)
    if series:
        ax.legend(loc="lower right")
    return ax
