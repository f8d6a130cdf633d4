"""The radio and the common γ: from the user's options, else from the file, else the defaults."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import OWN_NAME, Field, key_of
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.table import Table, is_column
from meco_cvx.problem import InputError, Radio, above, log
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.radio import DEFAULT_RADIO, RADIOS

# For each radio: its options, and what its class and its document call them.
_OPTIONS = {
    model: {x.option: name for name, x in radio.parameters.items()}
    for model, radio in RADIOS.items()
}
_OWNER = {option: model for model in reversed(RADIOS) for option in _OPTIONS[model]}
_UNITS = {"": units.PLAIN, "Hz": units.FREQUENCY, "W": {**units.PLAIN, **units.POWER}}
_FIELDS = {
    x.option: Field(x.option, _UNITS[x.unit], x.aliases, x.symbol)
    for radio in RADIOS.values()
    for x in radio.parameters.values()
}


def as_options(radio: Radio) -> dict[str, Any]:
    options = _OPTIONS[radio.model].items()
    return {"radio": radio.model} | {option: getattr(radio, key) for option, key in options}


def _model(name: Any, origin: str = "") -> str:
    if not isinstance(name, str) or name.strip().lower() not in RADIOS:
        raise InputError(f"{origin}the radio must be {' or '.join(RADIOS)}, not {name!r:.60}")
    return name.strip().lower()


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, with a radio object spelt out."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(given.get("radio"), Radio):
        return as_options(given.pop("radio")) | given
    return given | ({"radio": _model(given["radio"])} if "radio" in given else {})


def settle(given: Mapping[str, Any], stored: Mapping[str, Any]) -> tuple[Radio, float]:
    """The radio and γ. An option of the other radio is an error, lest it be ignored."""
    merged = {**stored, **given}
    model = merged.get("radio", DEFAULT_RADIO.model)
    for name in (name for name in given if name in _OWNER and name not in _OPTIONS[model]):
        flag = "--" + name.replace("_", "-")
        raise InputError(f"{flag} does not apply to the {model} radio; add --radio {_OWNER[name]}")
    values = {key: merged[name] for name, key in _OPTIONS[model].items() if name in merged}
    return RADIOS[model](**values), above("gamma", merged.get("gamma", DEFAULT_GAMMA))


def _checked(stored: dict[str, Any], origin: str) -> dict[str, Any]:
    try:
        settle({}, stored)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return stored


def stored_in_document(document: Document) -> dict[str, Any]:
    stored: dict[str, Any] = {"gamma": document.number("gamma")}
    if radio := document.part("radio"):
        model = stored["radio"] = _model(radio.values.get("model"), f"{radio.origin}, model: ")
        radio.require_keys(["model", *_OPTIONS[model].values()])
        stored |= {name: radio.number(key) for name, key in _OPTIONS[model].items()}
    return _checked({name: x for name, x in stored.items() if x is not None}, document.origin)


def stored_in_table(table: Table, given: Mapping[str, Any], decimal: str | None) -> dict[str, Any]:
    """The radio's parameters as single values beside the columns, or as columns that never vary."""
    stored: dict[str, Any] = {}
    hints = Hints(decimal=decimal)
    if "radio" not in given and "radio" in (found := Columns(table, [Field("radio")], hints)):
        models = {text.lower() for text in found.text("radio", "")}
        if models & RADIOS.keys():  # else it is some other column, such as "LTE" or "Wi-Fi"
            stored["radio"] = _model(", ".join(sorted(models)), f"{found.place('radio')}: ")
    model = {**stored, **given}.get("radio", DEFAULT_RADIO.model)
    for name, field in _FIELDS.items():
        found = Columns(table, [field], hints)
        if name in given or name not in found or not found.count:
            continue
        header = table.headers[found.found[name]]
        if len(key_of(header)) == 1 and header.isascii() and is_column(found.raw(name)):
            continue  # a column called m or B may be anything
        if name in _OPTIONS[model]:
            values = found.numbers(name)
            rule = "the same for every mobile (or set by its option)"
            found.check(name, np.asarray(values == values[:1]) | np.isnan(values), rule, values)
            stored[name] = float(values[0])
            if found.ranks[name] != OWN_NAME:
                log.warning(f"{found.place(name)}: taken as the {name}, {stored[name]:g}")
        elif "radio" not in given and "radio" not in stored:
            log.warning(f"{found.place(name)}: not used without --radio {_OWNER[name]}")
    return _checked(stored | ({"radio": model} if "radio" in given else {}), table.origin)
