"""From a problem and options to a result."""
