"""Everything that touches Pyomo models."""
