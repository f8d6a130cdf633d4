"""Grade anyone's point or multipliers against a certified optimum, in no particular units."""
