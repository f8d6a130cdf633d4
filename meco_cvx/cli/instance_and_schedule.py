"""Read an instance and its schedule under one set of options."""

import os
from collections.abc import Mapping, Sequence, Set
from functools import cache
from itertools import islice
from typing import Any

from meco_cvx.basics.errors import notices_once
from meco_cvx.cli.extension_data import extension_data, fields_of
from meco_cvx.display import counted, some_of
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.features.catalogue import FEATURES, kinds_named, missing_keys
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.headers import SCHEDULE_FIELDS, field_named, hints_for
from meco_cvx.files.fields.instances import FIELDS_AND_PARAMETERS, open_instances
from meco_cvx.files.fields.row_labels import require_one_key, rival_keys
from meco_cvx.files.fields.schedules import open_schedules, read_schedule
from meco_cvx.files.fields.unused import account, names_used, note_idle_hints
from meco_cvx.files.formats.hints import Hints
from meco_cvx.problem import InputError, Instance, Schedule, log
from meco_cvx.problem.policies import Policy, StoredResult, under_rules

# The fields of the two files. The user picks one by its key, as in "schedule.bits".
_FIELDS = {
    "instance": (*FIELDS_AND_PARAMETERS, *fields_of(*EXTENSIONS)),
    "schedule": SCHEDULE_FIELDS,
}


_NO_SLOTS = Schedule([], [], [], [])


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
    headers, shared = _split_between_files(columns, to_both=True)
    values, _ = _split_between_files(constants, to_both=False)
    if sheet is not None:
        shared.add("sheet")
    used: set[str] = set()  # the readers add the shared hints that they have found a use for
    common = {
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "shared": shared,
        "used": used,
    }
    hints = {
        file: hints_for(fields, headers[file], values[file], ignore, **common)
        for file, fields in _FIELDS.items()
    }

    pairs = {}
    with notices_once(set()):
        rules = None if extension is None else _rules_named(extension)
        in_force = [name for name in EXTENSIONS if rules and name == rules.get("name")]
        own_fields = fields_of(*in_force) if rules else None
        opened = list(open_instances(instance_source, hints["instance"], options, by, own_fields))
        ids = {mobiles.key: mobiles.item.names for mobiles, _ in opened}
        planned = open_schedules(schedule_source, hints["schedule"], ids, by)
        schedules = {slots.key: slots for slots in planned}

        _refuse_unused_hints(shared - used, hints["instance"], instance_source, schedule_source)
        _match_groups(ids.keys(), schedules.keys(), instance_source, schedule_source)

        # Groups that were read alike share their `Columns`, which need looking at only once.
        has_rivals = cache(rival_keys)
        accounted = set()
        for mobiles, stored in opened:
            slots = schedules.get(mobiles.key)
            policy = slots.item if slots else _NO_SLOTS
            found = mobiles.found
            slots_found = slots.found if slots else None
            if slots and has_rivals(found, slots.found):
                require_one_key(mobiles.own_columns(), mobiles.item.names, slots.own_columns())
            if rules:
                policy = under_rules(policy, rules)
            policy = _with_instance_data(policy, found, stored, instance_source, extension)
            if (found, slots_found) not in accounted:
                accounted.add((found, slots_found))
                _refuse_extension_columns(headers["instance"], found)
                _note_unused(found, slots_found, one_file=instance_source == schedule_source)
            pairs[mobiles.key] = mobiles.item, policy

    first_schedule = [slots.found for slots in islice(schedules.values(), 1)]
    note_idle_hints(hints["instance"], found, *first_schedule)
    return pairs


def _split_between_files(
    given: Mapping[str, Any], to_both: bool
) -> tuple[dict[str, dict[str, Any]], set[str]]:
    """Each file's part of --column or --set, and the fields that went to both files.

    A field that both files have goes to both if ``to_both``, and otherwise to the instance's.
    """
    parts: dict[str, dict[str, Any]] = {file: {} for file in _FIELDS}
    shared = set()
    for name, value in given.items():
        prefix, _, bare_name = name.partition(".")
        if prefix in _FIELDS:
            parts[prefix][bare_name] = value
            continue

        field_names = _field_in_each_file(name)
        files = [file for file in field_names if f"{file}.{name}" not in given]
        if not to_both:
            files = files[:1]
        for file in files:
            parts[file][name] = value
        if len(files) == len(_FIELDS):
            shared.add(field_names["instance"])
    return parts, shared


def _field_in_each_file(name: str) -> dict[str, str]:
    """For each file with a field that the user may call ``name``, that field's own name."""
    field_names = {}
    for file, fields in _FIELDS.items():
        field = field_named(name, fields)
        if field is not None:
            field_names[file] = field.name
    if not field_names:
        known = dict.fromkeys(field.name for fields in _FIELDS.values() for field in fields)
        raise InputError(f"there is no field {name!r:.60}; the fields are {', '.join(known)}")
    return field_names


def _refuse_unused_hints(unused: set[str], hints: Hints, instances: Any, schedules: Any) -> None:
    """Refuse a sheet or a column that was offered to both files, and is in neither."""
    if not unused:
        return
    name = min(unused)
    wanted = f"sheet {hints.sheet!r}" if name == "sheet" else f"column {hints.columns[name]!r}"
    raise InputError(f"neither {instances} nor {schedules} has a {wanted}")


def _match_groups(
    with_mobiles: Set[Key], with_slots: Set[Key], instances: Any, schedules: Any
) -> None:
    """Refuse a group that only the schedule file has, and note one that it lacks."""
    without_mobiles = [key for key in with_slots if key not in with_mobiles]
    if without_mobiles:
        groups = _listed(without_mobiles)
        raise InputError(f"{schedules} has rows, and {instances} no mobiles, for {groups}")

    without_slots = [key for key in with_mobiles if key not in with_slots]
    if without_slots:
        groups = _listed(without_slots)
        log.warning(f"{schedules} has no rows, so all is computed locally, in {groups}")


def _listed(keys: list[Key]) -> str:
    names = [", ".join(key) for key in keys]
    return f"{counted(len(keys), 'group')}: {some_of(names, len(keys))}"


def _with_instance_data(
    policy: Policy,
    found: Columns,
    stored: Mapping[str, Any] | None,
    source: Any,
    extension: str | None,
) -> Policy:
    """The policy, with the instance file's data for its extension in place of its own.

    ``stored`` is that file's ``extension``, and ``extension`` the user's flag.
    """
    if not isinstance(policy, StoredResult) or policy.extension is None:
        return policy
    name = str(policy.extension.get("name"))
    data = extension_data(found, stored, name)
    named_by_user = _is_name(extension)
    if data and not named_by_user:
        log.warning(f"{source} gives {', '.join(data)}, in place of the result's own")
    if named_by_user and (missing := missing_keys({**policy.extension, **data})):
        columns = ", ".join(x.name + "_N" * x.numbered for x in fields_of(name))
        raise InputError(
            f"the {name} extension needs {' and '.join(missing)}, which {source} does not give. "
            f"Its columns are {columns}; the labels that meco extend --by writes have them. For "
            "one instance, --extension also takes a result"
        )
    return under_rules(policy, {"name": name, **data})


def _refuse_extension_columns(columns: Mapping[str, str], found: Columns) -> None:
    """Refuse --column for a field of an extension that is not in force."""
    for name in columns:
        field = field_named(name, _FIELDS["instance"])
        if field is not None and field.name not in found.fields:
            raise InputError(f"--column {name} is for an extension; name it with --extension")


def _note_unused(mobiles: Columns, slots: Columns | None, one_file: bool) -> None:
    """Name what neither reading has used. Where both are of one file, name it only once."""
    if slots is None:
        account(mobiles)
    elif one_file:
        already_named = account(mobiles, besides=names_used(slots, mobiles))
        account(slots, besides=already_named | names_used(mobiles, slots))
    else:
        account(mobiles)
        account(slots)


def _is_name(extension: str | None) -> bool:
    return extension is not None and all(name in FEATURES for name in extension.split("+"))


def _rules_named(extension: str) -> Mapping[str, Any]:
    """The rules that --extension means: by an extension's name, or from a stored result."""
    if _is_name(extension):
        return {"name": "+".join(kind.name for kind in kinds_named(extension))}
    result = read_schedule(extension) if os.path.isfile(extension) else None
    if not isinstance(result, StoredResult) or result.extension is None:
        raise InputError(
            f"--extension takes one of {', '.join(FEATURES)}, a mix such as robust+binary, or a "
            f"result of meco extend; {extension!r} is neither"
        )
    return result.extension
