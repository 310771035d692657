"""`method="stationary_point"`: a heuristic of DeNegre (2011)."""

from ..declaration import heuristic
from .solve import stationary_point

METHOD = heuristic("stationary_point", lambda run, _: stationary_point(run))
