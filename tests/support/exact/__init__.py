"""Small models with realistic data, an oracle in exact fractions, and checks against it."""

from .checks import VERDICTS, Outcome, check, check_case
from .drawing import FAMILIES, Case, draw

__all__ = ["FAMILIES", "VERDICTS", "Case", "Outcome", "check", "check_case", "draw"]
