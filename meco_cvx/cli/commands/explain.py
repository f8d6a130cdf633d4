"""``meco explain``: the structure of the optimal policy, by the paper's corollaries."""

from collections import Counter
from typing import Any

import numpy as np

from meco_cvx import insights
from meco_cvx.cli.console import note, print_json, show
from meco_cvx.cli.options import InstanceOptions, InstancePath, JsonFlag, with_options
from meco_cvx.display import Table, counted, plain
from meco_cvx.problem import InputError
from meco_cvx.problem.orders import order_of
from meco_cvx.problem.solution import weighted_note
from meco_cvx.solving.solve import solve

_ROWS = 40
_HEADERS = {
    "id": "id",
    "binding": "binding limit",
    "cpu_threshold": "CPU binds below [Hz]",
    "vm_threshold": "VM binds below [cycles]",
    "power_w": "sends at [W]",
    "at_peak": "at peak",
    "effective_duration": "effective duration [s]",
    "effective_power": "effective power [W]",
}


def _cell(value: Any) -> str:
    return ("yes" if value else "") if isinstance(value, np.bool_) else f"{value:.6g}"


@with_options
def command(path: InstancePath, options: InstanceOptions, as_json: JsonFlag = False) -> None:
    """Show which limit binds each mobile at the optimum, and its effective computing power."""
    instance = options.read(path)
    solution = solve(instance)
    found = insights.limits(solution)
    columns: dict[str, Any] = {"id": instance.names, **vars(found)}
    has_peak = instance.peaked
    if not has_peak:
        del columns["power_w"], columns["at_peak"]
    facts: dict[str, Any] = {"order": order_of(instance), "energy": solution.energy}
    facts |= {"lower_bound": solution.lower_bound, "two_user": None, "left_out": None}
    try:
        effective = insights.effective_computing(solution)
        columns |= {"effective_duration": effective.duration, "effective_power": effective.power}
        if len(instance) == 2:
            facts["two_user"] = vars(insights.two_user(instance))
    except InputError as reason:
        facts["left_out"] = str(reason)
    rows = zip(*columns.values(), strict=True)
    if as_json:
        print_json(facts | {"mobiles": [dict(zip(columns, row, strict=True)) for row in rows]})
        return
    counts = Counter(found.binding)
    power = f"{counts['power']:,} power, " * has_peak
    summary = [
        ("energy", f"{solution.energy:.9e} J{weighted_note(instance)}, gap {solution.gap:.1e}"),
        ("arrival-deadline order", facts["order"]),
        (
            "binding limits",
            f"{counts['cpu']:,} CPU, {counts['vm']:,} VM, {power}{counts['none']:,} none",
        ),
        *[("at peak power", counted(int(found.at_peak.sum()), "mobile"))] * has_peak,
        *([("common interval", facts["two_user"]["case"])] if facts["two_user"] else []),
    ]
    cells = [
        [plain(name), binding, *map(_cell, numbers)]
        for _, (name, binding, *numbers) in zip(range(_ROWS), rows, strict=False)
    ]
    headers = [_HEADERS[key] for key in columns]
    mobiles = Table("Mobiles", headers, cells, left=2, more=len(instance) - len(cells))
    show([Table("The optimal policy", (), summary, left=2), mobiles], "green")
    if facts["left_out"]:
        note(facts["left_out"])
