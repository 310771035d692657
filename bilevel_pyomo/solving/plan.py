"""The user's choices for one solve, validated before the model is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..backends.protocol import Backend, Request
from ..backends.registry import backends_for
from ..core import tolerances
from ..core.clock import Clock
from ..core.errors import OptionError
from ..core.options import option_names, parse_options, reject_unknown
from .attempt import Route
from .log import Log
from .table import METHODS, methods_for


@dataclass(frozen=True)
class Settings:
    """The options that every method takes."""

    time_limit: float | None = None
    gap: float = tolerances.GAP
    threads: int = 1
    tee: bool = False
    load_solution: bool = True
    warm_start: bool = True
    heuristic: Any = None
    seed: int = 0
    node_limit: int | None = None
    solver_options: Mapping[str, Any] | None = None
    logfile: Any = None
    live: bool = False


@dataclass(frozen=True)
class Plan:
    """What was asked for. Its clock starts when it is made, so that reading is timed too."""

    method: str
    settings: Settings
    route: Route
    request: Request
    log: Log

    @property
    def clock(self) -> Clock:
        return self.request.clock


def parse_plan(method: str, backend: str | Backend, options: Mapping[str, Any]) -> Plan:
    """Validate the method, the backend and all options."""
    shared = {name: options[name] for name in option_names(Settings) if name in options}
    settings = parse_options(Settings, shared, "solve")
    if settings.threads < 1:
        raise OptionError("Option threads must be at least 1.")
    heuristics = [name for name, each in METHODS.items() if each.is_heuristic]
    if settings.heuristic not in (*heuristics, None):
        names = ", ".join(map(repr, heuristics))
        raise OptionError(
            f"Option heuristic={settings.heuristic!r} must be one of {names} or None."
        )
    candidates, backends = methods_for(method), backends_for(backend, settings.solver_options)
    known = {name: None for each in candidates for name in option_names(each.options)}
    reject_unknown(options, [*option_names(Settings), *known], f"method {method!r}")
    for candidate in candidates:
        candidate.own_options(options)
    # A local search needs no form of the problem, and so runs before a method is chosen.
    heuristic = None if settings.heuristic == "local_search" else settings.heuristic
    route = Route(candidates, backends, options, heuristic=heuristic)
    clock = Clock(settings.time_limit, settings.node_limit)
    # SCIP has one thread, so its other cores go to searches in other processes.
    threads = 1 if backends[0].name == "scip" else settings.threads
    log = Log(clock, settings.tee, settings.logfile, settings.live)
    return Plan(method, settings, route, Request(clock, threads, seed=int(settings.seed)), log)
