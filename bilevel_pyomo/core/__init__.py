"""Problems, programs and results as arrays. Imports no solver and no Pyomo."""
