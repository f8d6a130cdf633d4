"""Anyone's schedule, held against the rules and the optimum: verify, score and prove."""
