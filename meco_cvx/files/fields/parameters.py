"""The radio and the common γ: from the user's options, else from the file, else the defaults."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import Field
from meco_cvx.files.fields.recognition import sample
from meco_cvx.files.fields.spelling import key_of
from meco_cvx.files.formats.documents import Document
from meco_cvx.problem import InputError, Radio, require_positive
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.radio import DEFAULT_RADIO, RADIOS

# For each radio: its options, and what its class and its document call them.
_OPTIONS = {
    model: {x.option: name for name, x in radio.parameters.items()}
    for model, radio in RADIOS.items()
}
_OWNER = {option: model for model in reversed(RADIOS) for option in _OPTIONS[model]}
_UNITS = {"": units.PLAIN, "Hz": units.FREQUENCY, "W": {**units.PLAIN, **units.POWER}}
# What network traces have in a column called radio. These are no laws of transmit power.
_TECHNOLOGY = re.compile(
    r"(?:[2-6]g|nr|lte[am]?|gsm|gprs|edge|umts|hspa|w?cdma|wifi|wlan|wimax|(?:ieee)?802\d+[a-z]*"
    r"|bluetooth|ble|zigbee|lora(?:wan)?|nbiot|mmwave|cellular|n?sa)+\d*"
)
_RADIO = Field(
    "radio",
    like=r"radio(model|type|law|name)$|(power|rate|tx|transmission)(model|law)$",
    words=(*RADIOS, "shannon"),
    setting=True,
    single=True,
)
_FIELDS = {
    x.option: Field(
        x.option, _UNITS[x.unit], x.aliases, x.symbol, x.like, x.usual, setting=True, single=True
    )
    for radio in RADIOS.values()
    for x in radio.parameters.values()
}
RADIO_FIELDS = (_RADIO, *_FIELDS.values())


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
    strays = [name for name in given if name in _OWNER and name not in _OPTIONS[model]]
    if strays:
        name = strays[0]
        flag = "--" + name.replace("_", "-")
        raise InputError(f"{flag} does not apply to the {model} radio; add --radio {_OWNER[name]}")
    values = {key: merged[name] for name, key in _OPTIONS[model].items() if name in merged}
    return RADIOS[model](**values), common_gamma(given, stored)


def common_gamma(given: Mapping[str, Any], stored: Mapping[str, Any]) -> float:
    return require_positive("gamma", {**stored, **given}.get("gamma", DEFAULT_GAMMA))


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


def _model_in(found: Columns) -> str | None:
    if "radio" not in found:
        return None
    way_out = ""
    if not found.is_chosen("radio"):
        cells = sample(found.peek("radio"))
        if all(_TECHNOLOGY.fullmatch(key_of(str(cell)[:20])) for cell in cells):
            return None
        header = shlex.quote(found.header("radio")[:60])
        way_out = f"; if the column means something else, pass --ignore {header}"
    texts = found.text("radio", "")
    for text in dict.fromkeys(texts):
        try:
            _model(text)
        except InputError as error:
            place = found.place("radio", texts.index(text))
            raise InputError(f"{place}: {error}{way_out}") from None
    models = np.array([text.strip().lower() for text in texts], object)
    found.check("radio", models == models[:1], "the same for every mobile", models.tolist())
    return str(models[0])


def one_value(found: Columns, name: str) -> float:
    """The number in a column that holds for the whole instance."""
    values = found.numbers(name)
    if not len(values):
        raise InputError(f"{found.place(name)}: {name} has no value")
    rule = "the same for every mobile (or set by its option)"
    found.check(name, np.asarray(values == values[:1]) | np.isnan(values), rule, values)
    found.warn_if_guessed(name, f"{name}, {values[0]:g}")
    return float(values[0])


def read_parameters(
    found: Columns, given: Mapping[str, Any], stored: Mapping[str, Any]
) -> tuple[Radio, float]:
    """The radio and γ. Options come first, then --column and --set, a document, and the table."""
    stored = {name: x for name, x in stored.items() if name == "gamma" or not found.is_chosen(name)}
    found.note_replaced(stored.keys() - {"gamma"}, "replaced by the document's radio")
    found.note_replaced(given, "replaced by its option")
    found.claim([_RADIO])
    if not found.why_replaced("radio") and (named := _model_in(found)):
        stored["radio"] = named
    stated = {**stored, **given}.get("radio")
    model = stated or DEFAULT_RADIO.model
    own = [name for name in _OPTIONS[model] if not found.why_replaced(name)]
    found.claim([_FIELDS[name] for name in own])
    stored |= {name: one_value(found, name) for name in own if name in found}
    _checked(stored | {"radio": model}, found.table.origin)
    is_settled = bool(stated or _OPTIONS[model].keys() & {*stored, *given})
    _watch_for_unread_parameters(found, model, is_settled)
    return settle(given, stored)


def _watch_for_unread_parameters(found: Columns, model: str, is_settled: bool) -> None:
    """Unless the ``model`` is settled, a parameter of another radio may ask for that radio."""
    for name, field in _FIELDS.items():
        if name not in _OPTIONS[model]:
            field = replace(field, needs=f"--radio {_OWNER[name]}")
            if found.is_chosen(name):
                raise InputError(f"{name} does not apply to the {model} radio; add {field.needs}")
            if is_settled:
                found.note_replaced([name], f"it needs {field.needs}")
        if name not in found.fields:
            found.watch_for(field)
