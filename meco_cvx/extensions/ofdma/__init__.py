"""OFDMA: in each epoch, each subchannel serves one mobile."""

from meco_cvx.extensions.ofdma.solver import ofdma as ofdma
from meco_cvx.extensions.shared.extension import SEED, Extension, Flag
from meco_cvx.features.ofdma.rules import Ofdma

OFDMA = Extension(
    Ofdma,
    ofdma,
    help="In each epoch a subchannel serves one mobile. Gains are the file's, or else drawn.",
    bound_on="the energy even if subchannels could be shared within an epoch",
    flags=[
        Flag("subchannels", int, "N", "How many gains to draw; default 4."),
        Flag("roundings", int, "N", "Of the relaxation; default 8."),
        SEED,
    ],
    gain_columns="subchannel_gain",
    keys=["gains"],
    details={"subchannels": "{:,}"},
    reference=lambda rules: ofdma(rules.instance, rules.gains),
)
