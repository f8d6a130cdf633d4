"""The solver benchmark: conic solvers on the suite, scored against proven optima."""
