"""What the followers of a nonlinear problem do at one decision."""
