"""Single-level programs for problems of any class, in formulas."""
