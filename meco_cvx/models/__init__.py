"""The paper's problems as CVXPY models, each open to inspection as a ``cvxpy.Problem``."""

from meco_cvx.models.builders import build
from meco_cvx.models.compact import compact
from meco_cvx.models.coverage import MODELS
from meco_cvx.models.model import Model
from meco_cvx.models.p1 import p1
from meco_cvx.models.p4 import p4
from meco_cvx.models.p4_exp import p4_exp
from meco_cvx.models.p7 import p7
from meco_cvx.models.p9 import p9

__all__ = ["MODELS", "Model", "build", "compact", "p1", "p4", "p4_exp", "p7", "p9"]
