"""Single-level solvers behind one protocol."""
