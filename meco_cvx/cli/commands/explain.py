"""``meco explain``: the structure of the optimal policy, and what easing a limit would save."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx import insights
from meco_cvx.cli.console import note, print_json, show
from meco_cvx.cli.options import InstanceOptions, InstancePath, JsonFlag, with_options
from meco_cvx.display import Table, counted, plain
from meco_cvx.problem import InputError, Solution
from meco_cvx.problem.orders import order_of
from meco_cvx.problem.solution import weighted_note
from meco_cvx.solving.solve import solve

_ROWS, _SAVERS = 40, 10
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


def _savings(solution: Solution, slopes: Mapping[str, Any]) -> Table:
    """What 1% more of each resource saves, for the mobiles at which it saves most."""
    instance = solution.instance

    def saved(*fields: str) -> Any:
        sizes = [np.nan_to_num(getattr(instance, field), posinf=0) for field in fields]
        return -sum(slopes[field] * size for field, size in zip(fields, sizes, strict=True))

    columns = {
        "later deadline": -slopes["deadline"] * instance.latency,
        "faster CPU": saved("max_cpu_hz", "fixed_cpu_hz"),
        "larger VM": saved("vm_cycles"),
    } | ({"higher peak power": saved("max_power_w")} if instance.peaked else {})
    joules = np.column_stack(list(columns.values())) / 100 + 0.0
    first = np.argsort(-joules.max(axis=1), kind="stable")[:_SAVERS]
    cells = [[plain(instance.names[k]), *(f"{x:.3g}" for x in joules[k])] for k in first]
    title = "Joules saved by 1% more, to first order (a deadline: by 1% of its window)"
    return Table(title, ["id", *columns], cells, more=len(instance) - len(cells))


@with_options
def command(path: InstancePath, options: InstanceOptions, as_json: JsonFlag = False) -> None:
    """Show which limit binds each mobile at the optimum, and what easing it would save."""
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
    slopes: Mapping[str, Any] = {}
    try:
        slopes = insights.sensitivity(solution)
    except InputError as reason:
        facts["left_out"] = "; ".join(filter(None, [facts["left_out"], str(reason)]))
    rows = zip(*columns.values(), strict=True)
    if as_json:
        listed = [
            dict(zip(columns, row, strict=True))
            | {"sensitivity": {x: slopes[x][k] for x in slopes}}
            for k, row in enumerate(rows)
        ]
        print_json(facts | {"mobiles": listed})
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
    savings = [_savings(solution, slopes)] if slopes else []
    show([Table("The optimal policy", (), summary, left=2), mobiles, *savings], "green")
    if facts["left_out"]:
        note(facts["left_out"])
