"""``meco explain``: the structure of the optimal policy, and what easing a limit would save."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from meco_cvx import insights
from meco_cvx.cli.console import note, print_json, show
from meco_cvx.cli.options import InstanceOptions, InstancePath, JsonFlag, with_options
from meco_cvx.display import Table, counted, plain
from meco_cvx.insights.corollaries import TwoUser
from meco_cvx.problem import Floats, InputError, Solution
from meco_cvx.problem.orders import order_of
from meco_cvx.problem.solution import weighted_note
from meco_cvx.solving.solve import solve

_MOBILES_SHOWN = 40
_SAVINGS_SHOWN = 10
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


@dataclass
class _Explanation:
    """All that `insights` can say of one solution.

    Attributes:
        columns: a value for each mobile, by the keys of `_HEADERS`.
        slopes: the optimum's derivatives by field, or nothing if it has none.
        left_out: why some insights do not apply.
    """

    solution: Solution
    columns: dict[str, Any]
    two_user: TwoUser | None = None
    slopes: Mapping[str, Floats] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


@with_options
def command(path: InstancePath, options: InstanceOptions, as_json: JsonFlag = False) -> None:
    """Show which limit binds each mobile at the optimum, and what easing it would save."""
    explanation = _explain(solve(options.read(path)))
    if as_json:
        print_json(_document(explanation))
        return
    tables = [_summary(explanation), _mobiles(explanation)]
    if explanation.slopes:
        tables.append(_savings(explanation))
    show(tables, "green")
    if explanation.left_out:
        note("; ".join(explanation.left_out))


def _explain(solution: Solution) -> _Explanation:
    instance = solution.instance
    columns: dict[str, Any] = {"id": instance.names, **vars(insights.limits(solution))}
    if not instance.has_peak_power:
        del columns["power_w"], columns["at_peak"]
    explanation = _Explanation(solution, columns)

    try:
        effective = insights.effective_computing(solution)
        columns["effective_duration"] = effective.duration
        columns["effective_power"] = effective.power
        if len(instance) == 2:
            explanation.two_user = insights.two_user(instance)
    except InputError as reason:
        explanation.left_out.append(str(reason))

    try:
        explanation.slopes = insights.sensitivity(solution)
    except InputError as reason:
        explanation.left_out.append(str(reason))
    return explanation


def _document(explanation: _Explanation) -> dict[str, Any]:
    solution = explanation.solution
    mobiles = []
    for k, values in enumerate(zip(*explanation.columns.values(), strict=True)):
        mobile = dict(zip(explanation.columns, values, strict=True))
        mobile["sensitivity"] = {name: slope[k] for name, slope in explanation.slopes.items()}
        mobiles.append(mobile)
    return {
        "order": order_of(solution.instance),
        "energy": solution.energy,
        "lower_bound": solution.lower_bound,
        "two_user": vars(explanation.two_user) if explanation.two_user else None,
        "left_out": "; ".join(explanation.left_out) or None,
        "mobiles": mobiles,
    }


def _summary(explanation: _Explanation) -> Table:
    solution = explanation.solution
    instance = solution.instance
    counts = Counter(explanation.columns["binding"])
    power = f"{counts['power']:,} power, " if instance.has_peak_power else ""
    binding = f"{counts['cpu']:,} CPU, {counts['vm']:,} VM, {power}{counts['none']:,} none"
    facts = [
        ("energy", f"{solution.energy:.9e} J{weighted_note(instance)}, gap {solution.gap:.1e}"),
        ("arrival-deadline order", order_of(instance)),
        ("binding limits", binding),
    ]
    if instance.has_peak_power:
        at_peak = int(explanation.columns["at_peak"].sum())
        facts.append(("at peak power", counted(at_peak, "mobile")))
    if explanation.two_user:
        facts.append(("common interval", explanation.two_user.case))
    return Table("The optimal policy", (), facts, left=2)


def _mobiles(explanation: _Explanation) -> Table:
    rows = zip(*explanation.columns.values(), strict=True)
    lines = [
        [plain(name), binding, *map(_cell, values)]
        for name, binding, *values in islice(rows, _MOBILES_SHOWN)
    ]
    headers = [_HEADERS[key] for key in explanation.columns]
    more = len(explanation.solution.instance) - len(lines)
    return Table("Mobiles", headers, lines, left=2, more=more)


def _cell(value: Any) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else ""
    return f"{value:.6g}"


def _savings(explanation: _Explanation) -> Table:
    """What 1% more of each resource saves, for the mobiles at which it saves most."""
    instance = explanation.solution.instance
    slopes = explanation.slopes

    def saved_by(*fields: str) -> Any:
        """To first order, by 100% more of these limits. An absent limit saves nothing."""
        sizes = {name: np.nan_to_num(getattr(instance, name), posinf=0) for name in fields}
        return -sum(slopes[name] * size for name, size in sizes.items())

    columns = {
        "later deadline": -slopes["deadline"] * instance.latency,
        "faster CPU": saved_by("max_cpu_hz", "fixed_cpu_hz"),
        "larger VM": saved_by("vm_cycles"),
    }
    if instance.has_peak_power:
        columns["higher peak power"] = saved_by("max_power_w")
    joules = np.column_stack(list(columns.values())) / 100 + 0.0  # adding 0 turns −0 into 0

    by_saving = np.argsort(-joules.max(axis=1), kind="stable")
    lines = [
        [plain(instance.names[k]), *(f"{saving:.3g}" for saving in joules[k])]
        for k in by_saving[:_SAVINGS_SHOWN]
    ]
    title = "Joules saved by 1% more, to first order (a deadline: by 1% of its window)"
    return Table(title, ["id", *columns], lines, more=len(instance) - len(lines))
