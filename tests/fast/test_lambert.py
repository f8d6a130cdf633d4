"""The best rate of Shannon's radio is right to the last digits, over the whole range of doubles."""

from decimal import Decimal, localcontext

import numpy as np
import pytest

from meco_cvx.fast.lambert import nats_at


def relative_error(target):
    """Newton's step from the root that was found, in 400 digits, as a share of that root."""
    with localcontext(prec=400):
        y = Decimal(nats_at(target))
        growth = y.exp()
        return abs(float((growth * (y - 1) + 1 - Decimal(target)) / (y * y * growth)))


@pytest.mark.parametrize("octaves", [(-1000, -12), (-16, -12), (-12, 52), (52, 60), (52, 1013)])
def test_the_root_is_right_to_rounding(octaves):
    targets = 2 ** np.random.default_rng(0).uniform(*octaves, 300)
    assert max(map(relative_error, targets.tolist())) < 2e-15


def test_it_is_right_on_both_sides_of_a_border_between_pieces():
    borders = np.ldexp([[1.0], [17 / 16]], np.arange(-13, 54)).ravel()
    targets = np.concatenate([borders, np.nextafter(borders, 0)])
    assert max(map(relative_error, targets.tolist())) < 2e-15


def test_free_airtime_has_the_rate_zero():
    assert nats_at(0.0) == 0
