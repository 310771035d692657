"""Disjunctions, logic, SOS, complementarity and piecewise functions as rows. Imported on demand."""
