"""What follows from the coefficients: scaling, units, bounds and structure."""
