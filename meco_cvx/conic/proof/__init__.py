"""Rigorous enclosures: certificates made exact in fractions, and judged with no rounding."""


class NoProofError(Exception):
    """Says why there is no proof."""
