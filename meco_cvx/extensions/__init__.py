"""The six variants that the paper's discussion sketches. docs/extensions.md describes each.

Each returns a `Solution` whose bound is for its own problem, and whose ``extension`` holds the
rules by which `verify` checks it.
"""

from meco_cvx.extensions.binary import binary
from meco_cvx.extensions.cloud_time import cloud_time
from meco_cvx.extensions.fading import fading
from meco_cvx.extensions.ofdma import ofdma
from meco_cvx.extensions.online import Controller, online
from meco_cvx.extensions.robust import robust

__all__ = ["Controller", "binary", "cloud_time", "fading", "ofdma", "online", "robust"]
