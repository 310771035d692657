"""Adaptive discretisation: the variant of `value_function` for a problem of any class."""
