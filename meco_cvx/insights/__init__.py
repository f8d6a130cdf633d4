"""What an optimum says beyond its value: the paper's corollaries, and its derivatives."""

from meco_cvx.insights.corollaries import (
    EffectiveComputing,  # noqa: F401
    Limits,  # noqa: F401
    TwoUser,  # noqa: F401
    effective_computing,
    limits,
    two_user,
)
from meco_cvx.insights.derivatives import sensitivity

__all__ = ["effective_computing", "limits", "sensitivity", "two_user"]
