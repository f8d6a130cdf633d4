"""The paper's experiments and the solver benchmark, on one runner that can resume."""
