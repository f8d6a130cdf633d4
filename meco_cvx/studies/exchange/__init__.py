"""Problems for other solvers, as CBF files with their optima, and the grading of the answers."""
