"""The adapter for SCIP: its LP interface, its models and its search tree."""
