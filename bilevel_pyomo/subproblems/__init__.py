"""Answers that can be trusted, from any backend."""
