"""Three levels, as a thin layer over the solver for two."""
