"""Problems, programs, results, errors, options, tolerances and the clock."""
