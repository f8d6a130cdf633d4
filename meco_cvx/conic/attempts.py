"""The ways in which the search goes about a program, in the order in which it tries them.

The first is the quickest, and settles nearly all. Where Clarabel stalls is erratic, so the others
differ from it and from one another in every respect.
"""

from typing import NamedTuple


class Attempt(NamedTuple):
    """One rough solve and one fine one.

    Attributes:
        rough: the relative gap at which the iterate becomes the centre of the scaling.
        fine: the share of the tolerance to solve to. Much less would leave the repair no room.
        headroom: see `Scaling.around`.
        too_close: a cone gets a stand-in if the solve would end this close to its boundary.
        step, backtrack, least_step, regularisation, refines: see `clarabel_settings`.
    """

    rough: float
    fine: float
    headroom: float = 1.0
    too_close: float = 0.0
    step: float = 0.9  # Clarabel's own 0.99 ends too near the edge of an unsymmetric cone
    backtrack: float = 0.8
    least_step: float = 1e-3
    regularisation: float = 1e-8
    refines: bool = True

    def clarabel_settings(self) -> dict[str, float]:
        return {
            "max_step_fraction": self.step,
            "linesearch_backtrack_step": self.backtrack,
            "min_switch_step_length": self.least_step,
            "min_terminate_step_length": min(self.least_step, 1e-4),
            "static_regularization_constant": self.regularisation,
            "iterative_refinement_enable": self.refines,
        }


ATTEMPTS = (
    Attempt(rough=1e-3, fine=0.2, too_close=1e-5, refines=False),
    Attempt(rough=3e-2, fine=0.1),
    Attempt(rough=3e-3, fine=0.04, headroom=10, backtrack=0.9, least_step=1e-7),
    Attempt(rough=1e-3, fine=0.05, too_close=3e-8, least_step=1e-4, regularisation=1e-11),
    Attempt(rough=3e-2, fine=0.1, headroom=100, step=0.8, least_step=1e-4, regularisation=1e-11),
    Attempt(rough=3e-4, fine=0.01, headroom=10, step=0.95, backtrack=0.7, least_step=1e-7),
    Attempt(rough=1e-1, fine=0.1, step=0.7, least_step=1e-7, regularisation=1e-12),
)
