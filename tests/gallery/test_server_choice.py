import functools
import itertools

import numpy as np
import pytest
from gallery.reference import at_most, cell, cpu_energy, solved
from helpers.comparing import approx

import meco_cvx as meco
from meco_cvx.gallery import server_choice

LOCAL = -1
BASE = {
    "gain": [[4e-12, 1e-12], [3e-13, 8e-13], [2e-11, 5e-12], [9e-13, 3e-12]],
    "bandwidth": [1.5e6, 2.5e6],
    "server_hz": [1.6e9, 2e9],
    "frame": 0.4,
}
CHANGES = {
    "small servers": {},
    "unlimited servers": {"server_hz": [np.inf, np.inf]},
    "a slow CPU": {"max_cpu_hz": [2e9, 2e9, 1e8, 2e9]},
    "a low peak": {"max_power_w": [0.3, 0.1, 0.25, 1e-3]},
}


def energies(given):
    """The least energy of every assignment. The exact method shares out each server's link."""
    work = given.bits * given.cycles_per_bit
    at_home = cpu_energy(work, given.frame, given)
    at_home[work > given.max_cpu_hz * given.frame] = np.inf

    @functools.cache
    def at_server(server, group):
        group = list(group)
        if not group:
            return 0
        if work[group].sum() > given.server_hz[server] * given.frame:
            return np.inf
        band = given.bandwidth[server]
        link = meco.Instance(
            arrival=0,
            deadline=given.frame,
            bits=given.bits[group],
            cycles_per_bit=1,
            gain=given.gain[group, server],
            max_cpu_hz=0,
            radio=meco.Exponential(band, given.noise_density * band),
            max_power_w=given.max_power_w[group],
        )
        try:
            return meco.solve(link).energy
        except meco.InfeasibleError:
            return np.inf

    def energy(places):
        sent = sum(at_server(m, tuple(np.flatnonzero(places == m))) for m in (0, 1))
        return sent + at_home[places == LOCAL].sum()

    return {x: energy(np.array(x)) for x in itertools.product((LOCAL, 0, 1), repeat=4)}


def best_places(given):
    table = energies(given)
    return min(table, key=table.get)


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_it_agrees_with_enumeration(changes):
    given = cell(**BASE | changes)
    table = energies(given)
    found = solved(server_choice, given)
    chosen = found.offloads > 0.5
    places = tuple(np.where(chosen.any(axis=1), chosen.argmax(axis=1), LOCAL))

    assert found.value == approx(min(table.values()), rel=1e-5)
    assert found.value == approx(table[places], rel=1e-5)

    device, server = np.nonzero(chosen)
    band = given.bandwidth[server]
    power = found.radio_energy[chosen] / found.airtime[chosen]
    rate = band * np.log2(1 + power * given.gain[chosen] / (given.noise_density * band))
    assert at_most(given.bits[device], rate * found.airtime[chosen])
    assert at_most(found.airtime.sum(axis=0), given.frame)


def test_each_limit_in_those_cases_changes_the_choice():
    choices = [best_places(cell(**BASE | changes)) for changes in CHANGES.values()]
    assert set(choices[0]) == {LOCAL, 0, 1}
    assert choices[0] not in choices[1:]
