"""Time-varying channels: a gain for each mobile and fading block."""

from meco_cvx.extensions.fading.solver import fading as fading
from meco_cvx.extensions.shared.extension import SEED, Extension, Flag
from meco_cvx.extensions.shared.known_gains import optimum
from meco_cvx.features.gains.fading import Fading

FADING = Extension(
    Fading,
    fading,
    help="A gain for each fading block: from the file, or else drawn about each mobile's own.",
    bound_on="the energy of any schedule under these gains",
    flags=[
        Flag("block", float, "SECONDS", "Default: a quarter of the median window."),
        Flag("origin", float, "SECONDS", "When the first block begins."),
        Flag("method", str, "M", "bcd, cvxpy, or both; by default bcd where it applies."),
        SEED,
    ],
    gain_columns="block_gain",
    keys=["gains", "block", "origin"],
    aims_at_optimum=True,
    reference=optimum,
)
