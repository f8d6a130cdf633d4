"""Cone programs in SI units for lesson 7, each with a point strictly inside it."""

from typing import NamedTuple

import numpy as np

import meco_cvx as meco


class Program(NamedTuple):
    """Minimise c·x, with b − Ax in the cone K.

    The first `linear` rows must not be negative. Each further three rows are a power cone with the
    exponent `alpha`. If the program is feasible, it has an optimum with 0 ≤ x ≤ `most`.
    """

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    linear: int
    alpha: float
    most: np.ndarray

    def split(self, rows):
        """A vector with an entry for each row, as its linear part and a matrix of triples.

        Both are views, so writing to them changes the vector.
        """
        return rows[: self.linear], rows[self.linear :].reshape(-1, 3)


class Case(NamedTuple):
    program: Program
    inside: np.ndarray
    optimum: float


def server(cycles, hertz, deadline):
    """Tasks share a server for the least total delay. x holds their speeds, then their delays."""
    count = len(cycles)
    speed, delay = np.split(np.eye(2 * count), 2)
    rows = [speed.sum(axis=0), *delay]
    constants = [hertz, *[deadline] * count]
    for k in range(count):  # speed·delay ≥ cycles
        rows += [-speed[k], -delay[k], 0 * speed[k]]
        constants += [0, 0, np.sqrt(cycles[k])]
    most = np.repeat([hertz, deadline], count).astype(float)
    return Program(delay.sum(axis=0), np.array(rows), np.array(constants), 1 + count, 1 / 2, most)


def server_case(cycles, hertz):
    """With a deadline that does not bind."""
    cycles = np.array(cycles)
    even = 0.9 * hertz / len(cycles)
    inside = np.concatenate([np.full(len(cycles), even), 1.1 * cycles / even])
    deadline = 2 * inside[len(cycles) :].max()
    return Case(server(cycles, hertz, deadline), inside, np.sqrt(cycles).sum() ** 2 / hertz)


def frame_case(bits, gain):
    """P1 for one epoch of a second. x holds the bits sent, the airtimes, and the two epigraphs."""
    instance = meco.Instance(0, 1, bits, 1000, gain)
    count = len(instance)
    size = instance.bits
    a = instance.radio.coefficient / instance.gain
    beta = instance.local_coefficient
    sent, time, radio, local = np.split(np.eye(4 * count), 4)
    rows = [time.sum(axis=0), *sent, *-sent]
    constants = [1, *size, *0 * size]
    for k in range(count):
        rows += [-radio[k], -time[k], -sent[k], -local[k], 0 * sent[k], sent[k]]
        constants += [0, 0, 0, 0, 1, size[k]]
    c = a @ radio + beta @ local

    even = np.full(count, 0.9 / count)
    inside = np.concatenate([0.95 * size, even, size**3 / even**2, (0.06 * size) ** 3])
    energy = c @ inside
    most = np.concatenate([size, np.ones(count), energy / a, energy / beta])
    program = Program(c, np.array(rows), np.array(constants), 1 + 2 * count, 1 / 3, most)
    return Case(program, inside, meco.solve(instance).energy)
