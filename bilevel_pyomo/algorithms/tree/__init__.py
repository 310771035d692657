"""Branch and cut in one SCIP tree."""
