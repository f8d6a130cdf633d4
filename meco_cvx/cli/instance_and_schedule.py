"""Read an instance and its schedule under one set of options."""

import os
from collections.abc import Mapping, Sequence, Set
from typing import Any

from meco_cvx.basics.errors import notices_once
from meco_cvx.cli.extension_data import extension_data, fields_of
from meco_cvx.display import counted, some_of
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.headers import SCHEDULE_FIELDS, field_named, hints_for
from meco_cvx.files.fields.instances import FIELDS_AND_PARAMETERS, open_instances
from meco_cvx.files.fields.row_labels import require_one_key
from meco_cvx.files.fields.schedules import open_schedules, read_schedule
from meco_cvx.files.fields.unused import account, names_used, note_idle_hints
from meco_cvx.problem import InputError, Instance, Schedule, log
from meco_cvx.problem.policies import Policy, StoredResult, under_rules

_FIELDS = {
    "instance": (*FIELDS_AND_PARAMETERS, *fields_of(*EXTENSIONS)),
    "schedule": SCHEDULE_FIELDS,
}


def _routed(given: Mapping[str, Any], share: bool) -> tuple[dict[str, dict[str, Any]], set[str]]:
    """Each file's part of --column or --set, and the fields that went to both."""
    parts: dict[str, dict[str, Any]] = {side: {} for side in _FIELDS}
    shared = set()
    for name, value in given.items():
        side, _, rest = name.partition(".")
        if side in _FIELDS:
            parts[side][rest] = value
            continue
        fits = {side: x for side, fields in _FIELDS.items() if (x := field_named(name, fields))}
        if not fits:
            known = ", ".join({x.name: None for fields in _FIELDS.values() for x in fields})
            raise InputError(f"there is no field {name!r:.60}; the fields are {known}")
        sides = [side for side in fits if f"{side}.{name}" not in given][: 2 if share else 1]
        for side in sides:
            parts[side][name] = value
        if len(sides) == 2:
            shared.add(fits["instance"].name)
    return parts, shared


def read_pairs(
    instance_source: Any,
    schedule_source: Any,
    by: Sequence[str] = (),
    *,
    columns: Mapping[str, str],
    constants: Mapping[str, Any],
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    ignore: Sequence[str] | None = None,
    extension: str | None = None,
    **options: Any,
) -> dict[Key, tuple[Instance, Policy]]:
    """Read both, for each group of rows that agree in ``by``. Options are as in `read_instance`.

    Both kinds of table have ``id`` and ``bits``: such a column is taken from each table that has
    the header, and such a constant is the instance's. "schedule.bits" or "instance.bits" is exact.
    ``extension`` is the name of one, or a result whose rules to take. The instance file's data for
    an extension overrides a result's.
    """
    headers, shared = _routed(columns, share=True)
    values, _ = _routed(constants, share=False)
    if sheet is not None:
        shared.add("sheet")
    used: set[str] = set()
    how = {"decimal": decimal, "encoding": encoding, "sheet": sheet, "shared": shared, "used": used}
    hints = {x: hints_for(_FIELDS[x], headers[x], values[x], ignore, **how) for x in _FIELDS}
    with notices_once(set()):
        opened = {
            x[0]: x[1:] for x in open_instances(instance_source, hints["instance"], options, by)
        }
        names = {key: x[0].names for key, x in opened.items()}
        plans = {x[0]: x[1:] for x in open_schedules(schedule_source, hints["schedule"], names, by)}
        for name in sorted(shared - used):
            wanted = sheet if name == "sheet" else hints["instance"].columns[name]
            what = "sheet" if name == "sheet" else "column"
            both = f"{instance_source} nor {schedule_source}"
            raise InputError(f"neither {both} has a {what} {wanted!r}")
        _match_groups(opened.keys(), plans.keys(), instance_source, schedule_source)
        rules, pairs = None if extension is None else _rules_named(extension), {}
        for key, (instance, found, stored) in opened.items():
            policy, slots = plans.get(key, (Schedule([], [], [], []), None))
            if slots is not None:
                require_one_key(found, instance.names, slots)
            policy = under_rules(policy, rules) if rules else policy
            if isinstance(policy, StoredResult) and policy.extension is not None:
                name = str(policy.extension.get("name"))
                data = extension_data(found, stored, name)
                if data and extension not in EXTENSIONS:
                    given = ", ".join(data)
                    log.warning(f"{instance_source} gives {given}, in place of the result's own")
                policy = under_rules(policy, {"name": name, **data})
            for name in (x for x in headers["instance"] if _is_idle(x, found)):
                raise InputError(f"--column {name} is for an extension; name it with --extension")
            _account(found, slots, instance_source == schedule_source)
            pairs[key] = instance, policy
    note_idle_hints(hints["instance"], found, *[x[1] for x in plans.values()][:1])
    return pairs


def _match_groups(own: Set[Key], planned: Set[Key], instances: Any, schedules: Any) -> None:
    def listed(keys: list[Key]) -> str:
        return f"{counted(len(keys), 'group')}: {some_of(list(map(', '.join, keys)), len(keys))}"

    if strangers := [key for key in planned if key not in own]:
        raise InputError(
            f"{schedules} has rows, and {instances} no mobiles, for {listed(strangers)}"
        )
    if idle := [key for key in own if key not in planned]:
        log.warning(f"{schedules} has no rows, so all is computed locally, in {listed(idle)}")


def _account(found: Columns, slots: Columns | None, one_file: bool) -> None:
    if slots and one_file:
        account(slots, besides=account(found, names_used(slots, found)) | names_used(found, slots))
    else:
        for reading in filter(None, (found, slots)):
            account(reading)


def _is_idle(name: str, found: Columns) -> bool:
    field = field_named(name, _FIELDS["instance"])
    return field is not None and field.name not in found.fields


def _rules_named(extension: str) -> Mapping[str, Any]:
    if extension in EXTENSIONS:
        return {"name": extension}
    result = read_schedule(extension) if os.path.isfile(extension) else None
    if not isinstance(result, StoredResult) or result.extension is None:
        raise InputError(
            f"--extension takes one of {', '.join(EXTENSIONS)}, or a result of meco extend; "
            f"{extension!r} is neither"
        )
    return result.extension
