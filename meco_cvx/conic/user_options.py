"""A user's options for a solver: each takes effect or is refused.

Clarabel, SCS, ECOS and MOSEK refuse an unknown option themselves. Here is what would be dropped.
"""

from collections.abc import Collection, Mapping
from math import inf
from numbers import Real
from typing import Any

from meco_cvx.basics.errors import InputError
from meco_cvx.conic.solvers import TIME_LIMIT

# Those that CVXPY or QOCO's wrapper reads, before the rest become QOCO's settings.
_BESIDE_QOCO_SETTINGS = {"algebra", "dump_problem", "use_quad_obj"}


def overridden(solver: str, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
    """Our options with the user's laid over them.

    Raises:
        InputError: the solver would ignore one of the user's.
    """
    if theirs and solver in _CHECKS:
        _CHECKS[solver](theirs)
    options = {**ours, **theirs}
    if not options.get("accept_unknown", True):
        del options["accept_unknown"]  # CVXPY takes any value for True
    return options


def stopping_within(seconds: float, solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with this time limit, unless they have a shorter one."""
    return {**options, TIME_LIMIT[solver]: min(seconds, own_time_limit(solver, options))}


def own_time_limit(solver: str, options: Mapping[str, Any]) -> float:
    """The seconds that these options allow the solver. To SCS, 0 means no limit."""
    seconds = options.get(TIME_LIMIT.get(solver, ""))
    return float(seconds) if isinstance(seconds, Real) and float(seconds) > 0 else inf


def _check_qoco(options: Mapping[str, Any]) -> None:
    import qoco

    settings = {name for name in dir(qoco.QOCO().ext.QOCOSettings) if not name.startswith("_")}
    _require_known("QOCO", options, settings | _BESIDE_QOCO_SETTINGS)


def _check_moreau(options: Mapping[str, Any]) -> None:
    import moreau

    if options.get("batch_size", 1) != 1:
        raise InputError("MOREAU would ignore the option 'batch_size', which CVXPY sets to 1")
    groups = {"ipm_settings": moreau.IPMSettings, "active_set_settings": moreau.ActiveSetSettings}
    for name, group in groups.items():
        if isinstance(options.get(name), Mapping):
            _require_known(f"MOREAU's {name}", options[name], group.model_fields)


def _check_scs(options: Mapping[str, Any]) -> None:
    for name in "eps_abs", "eps_rel":
        if name in options and options.get("eps", options[name]) != options[name]:
            raise InputError(f"SCS would ignore the option {name!r}, which 'eps' sets too")


def _require_known(owner: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{owner} has no option {name!r:.60}; it has {', '.join(sorted(known))}"
            )


_CHECKS = {"QOCO": _check_qoco, "MOREAU": _check_moreau, "SCS": _check_scs}
