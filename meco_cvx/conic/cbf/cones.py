"""CBF's cones in terms of ours."""

import re
from math import isqrt
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Ints
from meco_cvx.basics.errors import InputError, NotCoveredError
from meco_cvx.conic.cbf.sections import Listed, Sections
from meco_cvx.conic.matrix import Entries
from meco_cvx.conic.program import (
    Cones,
    Exponential,
    Power,
    Semidefinite,
    equalities,
    inequalities,
    normalised,
)

LINEAR = "F", "L+", "L-", "L="
# What a solver must have to take a file, beyond linear rows; and the cones that call for each.
NEEDS = {
    "soc": {"Q", "QR"},
    "exp": {"EXP", "EXP*"},
    "power": {"POW", "POW*"},
    "psd": {"SVECPSD", "PSDVAR", "PSDCON"},
    "integer": {"INT"},
}
_TAKEN = "F, L+, L-, L=, Q, QR, EXP, EXP*, POW, POW* and SVECPSD"
_POWER = re.compile(r"@(\d{1,9}):(POW\*?)", re.ASCII)


class Translation(NamedTuple):
    """Our cone, if any, holds these combinations of the file's rows: (ours, theirs, factor)."""

    cone: Cones | None
    combinations: list[Entries]


def translated(listed: Listed, rows: Ints, sections: Sections) -> Translation:
    place = sections.place(listed.line)
    as_they_are: list[Entries] = [(rows, rows, 1.0)]

    def require(is_fitting: bool, sizes: str) -> None:
        if not is_fitting:
            raise InputError(f"{place}: the cone {listed.name} has {sizes}, not {listed.size:,}")

    match listed.name:
        case "F":
            return Translation(None, [])
        case "L=":
            return Translation(equalities(rows), as_they_are)
        case "L+":
            return Translation(inequalities(rows), as_they_are)
        case "L-":
            return Translation(inequalities(rows), [(rows, rows, -1.0)])
        case "Q":
            require(listed.size >= 1, "at least one entry")
            return Translation(Power(rows[None], np.ones((1, 1))), as_they_are)
        case "QR":  # 2·x₀·x₁ ≥ ‖the rest‖²
            require(listed.size >= 2, "at least two entries")
            doubled: Entries = rows[0], rows[0], 1.0
            return Translation(Power(rows[None], np.full((1, 2), 0.5)), [*as_they_are, doubled])
        case "EXP":  # x₀ ≥ x₁·exp(x₂/x₁)
            require(listed.size == 3, "three entries")
            return Translation(Exponential(rows[None, ::-1]), as_they_are)
        case "EXP*":  # x₀ ≥ −x₂·exp(x₁/x₂ − 1), so that (x₂ − x₁, −x₂, x₀) is in our cone
            require(listed.size == 3, "three entries")
            terms = rows[[0, 0, 1, 2]], rows[[2, 1, 2, 0]], np.array([1.0, -1.0, -1.0, 1.0])
            return Translation(Exponential(rows[None]), [terms])
        case "SVECPSD":  # the lower triangle column by column, which is the upper one row by row
            order = isqrt(2 * listed.size)
            require(listed.size == order * (order + 1) // 2, "n(n + 1)/2 entries")
            entry = np.zeros((order, order), int)
            entry[np.triu_indices(order)] = rows
            return Translation(Semidefinite(entry.T[np.tril_indices(order)][None]), as_they_are)

    power = _POWER.fullmatch(listed.name)
    if power is None:
        raise NotCoveredError(f"{place}: certify has no cone {listed.name!r:.40}; it has {_TAKEN}")
    number, kind = power.groups()
    table = sections.weights.get(f"{kind}CONES", [])
    if int(number) >= len(table) or not table[int(number)]:
        raise InputError(f"{place}: {kind}CONES has no weights for the cone {listed.name}")
    exponents = normalised(table[int(number)])
    require(listed.size >= len(exponents), f"at least {len(exponents)} entries")
    factors = np.ones(listed.size)
    if kind == "POW*":
        factors[: len(exponents)] = 1 / exponents
    return Translation(Power(rows[None], exponents[None]), [(rows, rows, factors)])
