"""Searches in other processes, for `threads` above 1, which share points and bounds."""
