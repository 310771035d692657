"""What follows from the formulas of a nonlinear problem: units, parts, curvature and domains."""
