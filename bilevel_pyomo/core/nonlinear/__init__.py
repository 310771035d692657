"""Nonlinear terms, problems and programs. A linear model never imports this."""
