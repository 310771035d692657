"""What we know about each family of solvers, in that solver's own names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core import tolerances
from ..protocol import Capability

_TOLERANCE = tolerances.SOLVER


@dataclass(frozen=True)
class Family:
    """`exact` are the options that close the gap. `preferred` names its best interface.

    `has_heard_ctrl_c` asks the native model of a solver that takes the signal for itself.
    """

    name: str = ""
    exact: Mapping[str, Any] = field(default_factory=dict)
    seconds: str | None = None
    threads: str | None = None
    seed: str | None = None
    capabilities: frozenset[Capability] = frozenset()
    preferred: str | None = None
    has_heard_ctrl_c: Callable[[Any], bool] = lambda _: False


_FAMILIES = (
    Family(
        "cbc",
        {"ratioGap": 0, "allowableGap": 0, "increment": tolerances.ROUNDOFF, "preprocess": "off"},
    ),
    Family("glpk", {"mipgap": 0}),
    Family(
        "gurobi",
        {"MIPGap": 0, "MIPGapAbs": 0, "IntFeasTol": _TOLERANCE, "FeasibilityTol": _TOLERANCE},
        *("TimeLimit", "Threads", "Seed"),
        frozenset({Capability.SOS1, Capability.PRODUCTS}),
        "gurobi_persistent",
        lambda model: model.Status == 11,
    ),
    Family(
        "cplex",
        {
            "mip_tolerances_mipgap": 0.0,
            "mip_tolerances_absmipgap": 0.0,
            "mip_tolerances_integrality": _TOLERANCE,
            "simplex_tolerances_feasibility": _TOLERANCE,
        },
        *("timelimit", "threads", "randomseed"),
        frozenset({Capability.SOS1}),
        "cplex_persistent",
        lambda model: model.solution.get_status() in (13, 113, 114),
    ),
    Family(
        "xpress",
        {"miprelstop": 0.0, "mipabsstop": 0.0, "miprelcutoff": 0.0, "mipaddcutoff": 0.0}
        | {"feastol": _TOLERANCE, "miptol": _TOLERANCE},
        *("timelimit", "threads", "randomseed"),
        frozenset({Capability.SOS1}),
        "xpress_persistent",
    ),
    Family("highs", {"mip_rel_gap": 0, "mip_abs_gap": 0}, seed="random_seed", preferred="highs"),
)


def family_of(name: str) -> Family:
    """A solver of no known family must show by its reported bound that it has closed the gap."""
    return next((each for each in _FAMILIES if each.name in name.lower()), Family())
