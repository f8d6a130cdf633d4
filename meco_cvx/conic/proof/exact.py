"""Certificates made exact. Each is moved, in its last digits, until its equations hold exactly.

The move is far too small to leave the inside of a cone. Where a certificate is on the edge of one,
its rows there are held at exactly 0.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import sparse

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic.check import FORGIVEN, Point
from meco_cvx.conic.program import Precise, Program
from meco_cvx.conic.proof import NoProofError
from meco_cvx.conic.proof.elimination import exact_move
from meco_cvx.conic.proof.membership import outside_cones, outside_dual_cones
from meco_cvx.conic.proof.rationals import affine, dot, rationals

_TRIES = 6
_CURVED = 1e-6  # the share of its size by which an entry of a curved cone can usually move


class NoRoomError(NoProofError):
    """This certificate could not be made exact. One from further inside the cones may do."""


def exact_value(program: Program, x: Precise, halted: Callable[[], bool]) -> Fraction:
    """The objective at a point next to x that is exactly feasible.

    Raises:
        NoProofError: none was found.
    """
    near = Point(program, x)
    start = rationals(x)
    is_noise = np.abs(near.slack) <= FORGIVEN * near.row_terms
    is_held = program.equalities | (near.slack == 0)
    for _ in range(_TRIES):
        held = np.flatnonzero(is_held)
        miss = affine(-program.A[held], start, program.b[held], halted)
        room = _room_of_variables(program, near.slack, is_held)
        point = start + exact_move(program.A[held], miss, room, halted)
        is_outside = outside_cones(program, affine(-program.A, point, program.b, halted))
        is_whole = all(value.q == 1 for value in point[program.integers])
        if is_whole and not is_outside.any():
            return dot(program.c, point, program.offset)
        is_newly_held = is_outside & is_noise & ~is_held
        if not is_newly_held.any():
            break
        is_held |= is_newly_held
    raise NoRoomError(
        "no point was found that meets the constraints with no rounding at all; look for limits "
        "that just touch, and for equalities that repeat one another only up to rounding"
    )


def exact_bound(program: Program, y: Precise, halted: Callable[[], bool]) -> Fraction:
    """The bound of multipliers next to y that are exactly feasible.

    Raises:
        NoProofError: none were found.
    """
    transposed = sparse.csr_array(program.A.T)
    start = rationals(y)
    room = np.where(program.equalities, _free_room(program, y), _room(program, y.rounded))
    miss = -affine(transposed, start, program.c, halted)
    multipliers = start + exact_move(transposed, miss, room, halted)
    is_stationary = not affine(transposed, multipliers, program.c, halted).any()
    if is_stationary and not outside_dual_cones(program, multipliers).any():
        return dot(-program.b, multipliers, program.offset)
    raise NoRoomError(
        "no multipliers were found that hold with no rounding at all; give generous limits to "
        "variables that can grow at no cost"
    )


def _room(program: Program, entries: Floats) -> Floats:
    """About how far each entry of a point inside the cones, or their duals, can move."""
    return np.abs(entries) * np.where(program.inequalities, 1, _CURVED)


def _free_room(program: Program, y: Precise) -> Floats:
    """An equality's multiplier may take any value. It is sized by the terms beside it."""
    terms = abs(program.A).T @ np.abs(y.rounded) + np.abs(program.c)
    entries = program.A.tocoo()
    room = np.full(len(program.b), np.inf)
    in_columns = np.where(terms > 0, terms, np.inf)
    np.minimum.at(room, entries.row, in_columns[entries.col] / np.abs(entries.data))
    return room


def _room_of_variables(program: Program, slack: Floats, is_held: Bools) -> Floats:
    entries = program.A.tocoo()
    in_rows = np.where(is_held, np.inf, _room(program, slack))
    room = np.full(len(program.c), np.inf)
    np.minimum.at(room, entries.col, in_rows[entries.row] / np.abs(entries.data))
    room[program.integers] = 0
    return room
