"""The fewest clues that determine a Sudoku grid (Tjusila, 2022). Grids are strings of digits."""

from .clues import Clues, minimum_clues
from .grids import is_unique, random_grid
from .models import coupling_free_model, puzzle_of, standard_model
from .unavoidable import unavoidable_sets

__all__ = [
    "Clues",
    "coupling_free_model",
    "is_unique",
    "minimum_clues",
    "puzzle_of",
    "random_grid",
    "standard_model",
    "unavoidable_sets",
]
