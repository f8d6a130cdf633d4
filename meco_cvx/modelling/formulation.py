"""What a model file states."""

from typing import NamedTuple

import cvxpy as cp

from meco_cvx.modelling.sequential import InTurn
from meco_cvx.modelling.time_sharing import SharedEpochs


class Usage(NamedTuple):
    """Each mobile's totals, of which a user's own terms speak."""

    offloaded_bits: cp.Expression
    airtime: cp.Expression
    radio_energy: cp.Expression
    local_energy: cp.Expression


class Formulation(NamedTuple):
    """Minimise ``energy`` under ``constraints``. ``timetable`` reads slots and prices off that."""

    energy: cp.Expression
    constraints: list[cp.Constraint]
    timetable: SharedEpochs | InTurn
    usage: Usage | None = None
