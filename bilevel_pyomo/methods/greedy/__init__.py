"""`method="greedy"`: a heuristic of DeNegre (2011) for interdiction games."""

from ..declaration import heuristic
from ..requirements import interdiction_game
from .solve import greedy

METHOD = heuristic(
    "greedy", lambda run, forms: greedy(run, forms.required_game()), interdiction_game
)
