"""The two algorithms of Xu (2012), which solve a MILP at every node."""
