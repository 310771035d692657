"""`method="weighted_sum"`: a heuristic of DeNegre (2011)."""

from ..declaration import heuristic
from .solve import weighted_sum

METHOD = heuristic("weighted_sum", lambda run, _: weighted_sum(run))
