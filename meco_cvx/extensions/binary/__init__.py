"""Binary offloading: each mobile sends its whole task or none of it."""

from meco_cvx.extensions.binary.solver import binary as binary
from meco_cvx.extensions.shared.extension import SEED, Extension, Flag
from meco_cvx.features.binary.rules import Binary

BINARY = Extension(
    Binary,
    binary,
    help="Each mobile offloads its whole task or none of it.",
    bound_on="the energy of any all-or-nothing schedule",
    flags=[
        Flag("samples", int, "N", "Choices to draw in a round; default 64."),
        Flag("rounds", int, "N", "Of sampling; default 8."),
        Flag("max_nodes", int, "N", "Of branch and bound; 0 for none."),
        SEED,
    ],
    details={"offloading": "{:,} of the mobiles", "nodes": "{:,} of branch and bound"},
    reference=lambda rules: binary(rules.instance, **rules.data.get("search", {})),
)
