"""Single-level programs that stand for a bilevel problem."""
