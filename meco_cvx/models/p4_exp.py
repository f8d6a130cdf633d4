"""The first problem that the paper labels P4: any arrival order, the exponential radio.

    minimise    Σ_k [ Σ_{n∈A_k} t_kn·ψ(ℓ_kn / t_kn) / g_k + γC_k³(L_k − Σ_n ℓ_kn)³ / T_k² ]
    subject to  the constraints of P1

with ψ(x) = N0·(2^(x/B) − 1). The paper gets it from P1 by changing the offloading energy, and so
does the code: that term becomes an exponential cone.
"""

from meco_cvx.models.conic.model import Formulation, model
from meco_cvx.models.conic.units import Units
from meco_cvx.models.p1 import per_epoch_problem
from meco_cvx.problem import Instance


@model("p4-exp")
def p4_exp(mobiles: Instance, unit: Units) -> Formulation:
    """The paper's exponential P4: one exponential cone for each mobile and epoch."""
    return per_epoch_problem(mobiles, unit)
