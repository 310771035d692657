"""Any solver that Pyomo knows: `backend="pyomo:NAME"`, or a solver object."""
