"""Pictures, with the extra `plot`. Each draws on `ax`, or on a new figure, and returns the axes."""

from .figures import frontier, performance_profile, progress, solved_over_time
from .region import feasible_region
from .report import write_report

__all__ = [
    "feasible_region",
    "frontier",
    "performance_profile",
    "progress",
    "solved_over_time",
    "write_report",
]
