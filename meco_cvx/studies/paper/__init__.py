"""The paper's simulation section: Table I and the six energy figures."""
