"""The `bilevel-pyomo` command."""
