"""The size of each level of a problem."""

from dataclasses import dataclass

from .arrays import Mask
from .problem import BilevelProblem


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


def level_sizes(problem: BilevelProblem) -> tuple[LevelSize, LevelSize]:
    """The size of the leader, and of all followers together."""
    is_decided = ~problem.is_follower_column & ~problem.is_product
    is_decided[problem.duals[:, 0]] = False
    return (
        _size(problem, is_decided, ~problem.is_follower_row),
        _size(problem, problem.is_follower_column, problem.is_follower_row),
    )


def size_lines(problem: BilevelProblem) -> list[tuple[str, str]]:
    counts = len(problem.followers), len(problem.linking_columns), len(problem.coupling_rows)
    return labelled_sizes(*level_sizes(problem), *counts)


def labelled_sizes(
    leader: LevelSize, follower: LevelSize, followers: int, linking: int, coupling: int
) -> list[tuple[str, str]]:
    return [
        ("leader", str(leader)),
        ("follower", str(follower) + f"; in {followers} followers" * (followers > 1)),
        ("linking", f"leader variables that enter the follower: {linking}"),
        ("coupling", f"leader constraints that hold follower variables: {coupling}"),
    ]


def _size(problem: BilevelProblem, columns: Mask, rows: Mask) -> LevelSize:
    program = problem.high_point
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    kinds = ~program.integer, program.integer & ~binary, binary
    continuous, integer, binaries = (int((kind & columns).sum()) for kind in kinds)
    return LevelSize(continuous, integer, binaries, int(rows.sum()))
