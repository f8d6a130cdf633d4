"""The extensions that the paper's discussion sketches: a folder for each one's solver.

Their rules and bounds are in features/. See docs/extensions.md.
Each returns a `Solution` whose bound is for its own problem, and whose ``extension`` holds the
rules by which `verify` checks it.
"""

from meco_cvx.extensions.binary import BINARY, binary
from meco_cvx.extensions.cloud_time import CLOUD_TIME, cloud_time
from meco_cvx.extensions.fading import FADING, fading
from meco_cvx.extensions.mixes import MIXES, combined
from meco_cvx.extensions.ofdma import OFDMA, ofdma
from meco_cvx.extensions.online import ONLINE, online
from meco_cvx.extensions.online.controller import Controller
from meco_cvx.extensions.robust import ROBUST, robust

__all__ = ["Controller", "binary", "cloud_time", "combined", "fading", "ofdma", "online", "robust"]

EXTENSIONS = {x.rules.name: x for x in (ROBUST, ONLINE, FADING, CLOUD_TIME, OFDMA, BINARY)}
EXTENSIONS |= MIXES
