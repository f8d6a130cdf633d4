from helpers.comparing import approx


def test_tiny_energies_are_compared_relatively():
    assert approx(2e-15) != 1e-15
    assert approx(2.2e-9, rel=1e-12) != 2.2e-9 + 1e-13
    assert approx(2e-15) == 2e-15 * (1 + 1e-7)


def test_an_absolute_tolerance_can_be_asked_for():
    assert approx(0, abs=1e-12) == 1e-15
    assert approx(1, abs=1e-12) != 1 + 1e-9
