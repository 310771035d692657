"""Questions about a problem: what it is, why it is infeasible, and what its trade-offs are."""
