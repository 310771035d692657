"""Ready models of the problems that bilevel programming is known for. See docs/applications.md."""
