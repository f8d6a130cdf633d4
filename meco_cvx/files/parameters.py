"""The radio and γ: from the user's options, else from the file, else the defaults."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.files import units
from meco_cvx.files.columns import Columns
from meco_cvx.files.documents import Document
from meco_cvx.files.headers import OWN_NAME, Field, Hints, key_of
from meco_cvx.files.table import Table, is_column, log
from meco_cvx.problem.arrays import above
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.instance import DEFAULT_GAMMA
from meco_cvx.problem.radio import Exponential, Monomial, Radio

# For each radio: its options, and what its class and its document call them.
_OPTIONS = {
    "monomial": {"coefficient": "coefficient", "monomial_order": "order"},
    "exponential": {"bandwidth": "bandwidth", "noise": "noise"},
}
_CLASSES: dict[str, type[Radio]] = {"monomial": Monomial, "exponential": Exponential}
_FIELDS = {
    "gamma": Field("gamma", units.PLAIN, "γ"),
    "coefficient": Field("coefficient", units.PLAIN, "lambda λ"),
    "monomial_order": Field("monomial_order", units.PLAIN, "", "m"),
    "bandwidth": Field("bandwidth", units.FREQUENCY, "", "B"),
    "noise": Field("noise", {**units.PLAIN, "w": units.PLAIN["1"]}, "n0"),
}


def as_options(radio: Radio) -> dict[str, Any]:
    document = radio.to_dict()
    model = document["model"]
    return {"radio": model} | {option: document[key] for option, key in _OPTIONS[model].items()}


def _model(name: Any, origin: str = "") -> str:
    if not isinstance(name, str) or name.strip().lower() not in _CLASSES:
        raise InputError(f"{origin}the radio must be monomial or exponential, not {name!r:.60}")
    return name.strip().lower()


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, with a radio object spelt out."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(given.get("radio"), Monomial | Exponential):
        return as_options(given.pop("radio")) | given
    return given | ({"radio": _model(given["radio"])} if "radio" in given else {})


def settle(given: Mapping[str, Any], stored: Mapping[str, Any]) -> tuple[Radio, float]:
    """The radio and γ. An option of the other radio is an error, lest it be ignored."""
    merged = {**stored, **given}
    model = merged.get("radio", "monomial")
    for other, options in _OPTIONS.items():
        for name in (name for name in options if name in given and other != model):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} does not apply to the {model} radio; add --radio {other}")
    values = {key: merged[name] for name, key in _OPTIONS[model].items() if name in merged}
    return _CLASSES[model](**values), above("gamma", merged.get("gamma", DEFAULT_GAMMA))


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
    """Parameters as single values beside the columns, or as columns that never vary."""
    stored: dict[str, Any] = {}
    hints = Hints(decimal=decimal)
    if "radio" not in given and "radio" in (found := Columns(table, [Field("radio")], hints)):
        models = {text.lower() for text in found.text("radio", "")}
        if models & _CLASSES.keys():  # else it is some other column, such as "LTE" or "Wi-Fi"
            stored["radio"] = _model(", ".join(sorted(models)), f"{found.place('radio')}: ")
    model = {**stored, **given}.get("radio", "monomial")
    for name, field in _FIELDS.items():
        found = Columns(table, [field], hints)
        if name in given or name not in found or not found.count:
            continue
        header = table.headers[found.found[name]]
        if len(key_of(header)) == 1 and header.isascii() and is_column(found.raw(name)):
            continue  # a column called m or B may be anything
        if name == "gamma" or name in _OPTIONS[model]:
            values = found.numbers(name)
            rule = "the same for every mobile (or set by its option)"
            found.check(name, np.asarray(values == values[:1]) | np.isnan(values), rule, values)
            stored[name] = float(values[0])
            if found.ranks[name] != OWN_NAME:
                log.warning(f"{found.place(name)}: taken as the {name}, {stored[name]:g}")
        elif "radio" not in given and "radio" not in stored:
            log.warning(f"{found.place(name)}: not used without --radio exponential")
    return _checked(stored | ({"radio": model} if "radio" in given else {}), table.origin)
