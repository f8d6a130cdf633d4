"""Building, verifying and scoring on 30 mobiles, each against one exact solve."""

import argparse
from collections import defaultdict
from functools import partial

import numpy as np
from harness import duration, publish, timed

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.studies.reports import figure

BLOCK = 250
UNIT = "one exact solve"
SETTINGS = ("paper", "cellular")


def in_slots(solution, length=0.1):
    """Each slot's bits go to the time slot that holds its middle. That is seldom legal."""
    slots, instance = solution.schedule, solution.instance
    bits = np.zeros((len(instance), int(instance.deadline.max() / length) + 1))
    np.add.at(
        bits, (slots.mobile, ((slots.start + slots.end) / 2 / length).astype(int)), slots.bits
    )
    return meco.Slotted(bits, length)


def changed(slots, change):
    return meco.Schedule(slots.ids, *change(slots.start, slots.end, slots.bits))


FORMS = {
    "a `Schedule`": lambda x: x.schedule,
    "a `Solution`, with its claims": lambda x: x,
    "a list of tuples": lambda x: [slot[:4] for slot in x.schedule],
    "a list of dicts": lambda x: x.schedule.to_rows(),
    "a mapping of columns": lambda x: x.schedule.to_columns(),
    "`Totals`": lambda x: meco.Totals(x.offloaded_bits, x.airtime),
    "`Slotted`": in_slots,
    "slots rounded to 4 decimals": lambda x: changed(x.schedule, lambda *row: np.round(row, 4)),
    "slots that overlap": lambda x: changed(x.schedule, lambda a, b, bits: (a, b + 0.01, bits)),
}


def score(answers, instances):
    answer = iter(answers)
    return meco.score(lambda _: next(answer), instances).ratios


def verify(answers, instances):
    return [meco.verify(x, answer).ratio for x, answer in zip(instances, answers, strict=True)]


def steps(block):
    """Each step as (label, work on fresh copies of the block's instances)."""
    best = [meco.solve(x) for x in block]
    arrays = [{name: row.copy() for name, row in x.fields().items()} for x in block]
    lists = [{name: row.tolist() for name, row in x.items()} for x in arrays]
    radio, ids = block[0].radio, [f"phone {k}" for k in range(len(block[0]))]

    def build(fields, **more):
        return [meco.Instance(**x, radio=radio, **more) for x in fields]

    def documents(fresh):
        return [meco.verify(x, y.schedule).to_dict() for x, y in zip(fresh, best, strict=True)]

    yield UNIT, lambda fresh: [meco.solve(x) for x in fresh]
    yield "build from arrays", lambda _: build(arrays)
    yield "build from arrays, with ids", lambda _: build(arrays, ids=ids)
    yield "build from lists", lambda _: build(lists)
    yield "build, and check feasibility", lambda _: [x.require_solvable() for x in build(arrays)]
    yield "verify the optimal schedule, and its `to_dict()`", documents
    for name, form in FORMS.items():
        answers = [form(x) for x in best]
        yield f"score {name}", partial(score, answers)
        yield f"verify {name}", partial(verify, answers)


def measure(setting, draws):
    """Steps take turns on each block of draws, so that a drift in speed touches all alike."""
    seconds = defaultdict(list)
    for first in range(-BLOCK, draws, BLOCK):  # the first block warms up, and is not counted
        block = [meco.random_instance(abs(first) + k, setting=setting) for k in range(BLOCK)]
        for label, work in steps(block):
            fresh = [x.replace() for x in block]
            for instance in fresh:  # or the unit would include the cellular check of feasibility
                instance.require_solvable()
            taken, _ = timed(lambda work=work, fresh=fresh: work(fresh))
            if first >= 0:
                seconds[label].append(taken / BLOCK)
    return {label: np.median(times) for label, times in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    draws = parser.parse_args().draws
    found = [measure(setting, draws) for setting in SETTINGS]
    rows = [
        [label, *(y for x in found for y in (duration(x[label]), f"{figure(x[label] / x[UNIT])}×"))]
        for label in found[0]
    ]
    headers = ["step", *(x for setting in SETTINGS for x in (setting, "over a solve"))]
    publish(
        "overheads",
        "The work around a solve",
        f"`python benchmarks/overheads.py`: {draws:,} draws of 30 mobiles in each setting, seeds "
        f"from 0. A time is for one instance: the median over blocks of {BLOCK}. Each step gets "
        "new `Instance` objects, on which only feasibility has been checked. Verifying and scoring "
        "include solving for the optimum, and the scored policy returns an answer made beforehand "
        "from the optimum. `score` takes a whole block, and `verify` is called on each instance. "
        "A report splits its excess and reads the schedule's digits when they "
        "are first asked for, as `to_dict()` does.",
        Table("Time for one instance", headers, rows),
    )


if __name__ == "__main__":
    main()
