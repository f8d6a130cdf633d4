"""A result's tables of prices: the channel's, and those of the shared CPUs."""

from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import CPU_ID, END, START, Field
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.table import Table
from meco_cvx.problem import NO_PRICES, Ints, Prices

_NUMBERS = ("start", "end", "price")
_FIELDS = (START, END, Field("price", units.PLAIN))


def price_tables(prices: Prices) -> dict[str, dict[str, Any]]:
    """The tables ``prices`` and, if any CPU has prices, ``cpu_prices``; as columns."""
    tables = {"prices": {name: getattr(prices, name) for name in _NUMBERS}}
    if prices.cpus:
        table: dict[str, Any] = {}
        table["cpu_id"] = [name for name, own in prices.cpus.items() for _ in range(len(own))]
        for name in _NUMBERS:
            table[name] = np.concatenate([getattr(own, name) for own in prices.cpus.values()])
        tables["cpu_prices"] = table
    return tables


def read_prices(document: Document) -> Prices | None:
    """What `price_tables` wrote; ``None`` if the document has neither table."""
    prices = None
    if document.values.get("prices") is not None:
        prices = _channel_prices(document.table("prices"))
    if document.values.get("cpu_prices") is not None:
        cpus = _cpu_prices(document.table("cpu_prices"))
        prices = replace(NO_PRICES if prices is None else prices, cpus=cpus)
    return prices


def _channel_prices(table: Table) -> Prices:
    if not table.headers:
        return NO_PRICES
    found = Columns(table, _FIELDS, Hints())
    found.require(*_NUMBERS)
    return _sorted_prices(found, resource=np.zeros(found.count, np.int64))


def _cpu_prices(table: Table) -> dict[str, Prices]:
    if not table.headers:
        return {}
    found = Columns(table, (CPU_ID, *_FIELDS), Hints())
    found.require("cpu_id", *_NUMBERS)
    numbers: dict[str, int] = {}
    cpu = np.array([numbers.setdefault(x, len(numbers)) for x in found.text("cpu_id")], np.int64)
    prices = _sorted_prices(found, resource=cpu)
    cuts = [0, *np.cumsum(np.bincount(cpu)).tolist()]
    return {
        name: Prices(prices.start[rows], prices.end[rows], prices.price[rows])
        for name, rows in zip(numbers, map(slice, cuts, cuts[1:]), strict=True)
    }


def _sorted_prices(found: Columns, resource: Ints) -> Prices:
    """The rows by resource, and then by time. Those of one resource may not overlap."""
    start, end, price = (found.finite_numbers(name) for name in _NUMBERS)
    found.check("price", price >= 0, "0 or more", price)
    found.check("end", end >= start, "at or after the start", end)
    order = np.lexsort((end, start, resource))
    earlier = order[:-1]
    later = order[1:]
    apart = np.ones(len(order), bool)
    apart[later] = (start[later] >= end[earlier]) | (resource[later] != resource[earlier])
    found.check("start", apart, "outside the other prices' intervals", start)
    return Prices(start[order], end[order], price[order])
