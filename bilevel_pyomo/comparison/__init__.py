"""Run instances by methods by backends, each run in a process of its own."""
