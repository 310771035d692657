"""The options of `method="cuts"`. Each family of cuts is counted in `statistics` by its name."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class CutOptions:
    """The options of the method `cuts`."""

    follower_fixing: bool = True
    bound_tightening: bool = True
    direction_cuts: bool = True
    solution_cuts: bool = True
    roomy_solution_cuts: bool = False
    hypercube_cuts: bool = False
    no_good_cuts: bool = True
    increasing_objective_cuts: bool = False
    integer_cuts: bool = False
    solver_cuts: bool | None = None
    neighbourhoods: bool = True
    restricted_problem: bool = True
    branching: Literal["auto", "fractional", "linking", "disjunction"] = "auto"
