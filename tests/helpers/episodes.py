"""Many small instances of every kind, and answers to them that are legal, rounded or wrong."""

import numpy as np

import meco_cvx as meco

UNIX = 1.7e9


def with_devices(instance, rng):
    size = len(instance)
    return instance.replace(
        gamma=rng.choice([1e-28, 3e-28], size),
        weight=rng.uniform(0.5, 2, size),
        circuit_power_w=rng.choice([0, 1e-9], size),
        fixed_cpu_hz=rng.choice([np.inf, 1e9], size),
    )


def on_a_unix_clock(instance, _):
    return instance.replace(arrival=instance.arrival + UNIX, deadline=instance.deadline + UNIX)


def on_a_grid(instance, _):
    """Ties, and tasks with no bits."""
    arrival = np.round(instance.arrival)
    bits = instance.bits * (np.arange(len(instance)) != 1)
    return instance.replace(arrival=arrival, deadline=arrival + 1, bits=bits)


VARIATIONS = {
    "plain": lambda x, _: x,
    "named": lambda x, _: x.replace(ids=[f"ue{k}" for k in range(len(x))]),
    "devices": with_devices,
    "unix": on_a_unix_clock,
    "grid": on_a_grid,
    "loaded": lambda x, _: x.replace(arrival=x.arrival / 20, deadline=x.arrival / 20 + x.latency),
}
RARE = {
    "shared": lambda x, _: x.replace(cpu_id=np.arange(len(x)) % 2, max_power_w=None),
    "stuck": lambda x, _: x.replace(max_cpu_hz=1, vm_cycles=0),
    "own radio": lambda x, rng: x.replace(radio=meco.Exponential(rng.uniform(1e7, 2e7), 1e-13)),
}


def episodes(count, seed=0, variations=VARIATIONS, rare=RARE):
    """Of both settings and of unequal sizes. One in ten is `RARE`."""
    rng = np.random.default_rng(seed)
    instances = []
    for number in range(count):
        setting = rng.choice(["paper", "cellular"])
        drawn = meco.random_instance(seed + number, int(rng.integers(1, 9)), setting=str(setting))
        changes = list((rare if rare and number % 10 == 9 else variations).values())
        instances.append(changes[number // 10 % len(changes)](drawn, rng))
    return instances


def changed(best, change):
    slots = best.schedule
    columns = change(slots.start, slots.end, slots.bits)
    return meco.Schedule(slots.ids, *columns, slots.to_columns().get("kind"))


def rounded(decimals):
    return lambda best: changed(best, lambda *columns: np.round(columns, decimals))


def with_local_rows(best, decimals=12):
    instance = best.instance
    kept = instance.bits - best.offloaded_bits
    local = zip(instance.ids, instance.arrival, instance.deadline, kept, strict=True)
    rows = [slot[:5] for slot in best.schedule if slot.kind == "offload"]
    rows += [(*row, "local") for row in local]
    return [(name, *np.round(numbers, decimals), kind) for name, *numbers, kind in rows]


def in_slots(best, length=0.1, with_airtime=False):
    """Each slot's bits go to the time slot that holds its middle. That is seldom legal."""
    instance = best.instance
    slots = best.schedule.select(~best.schedule.is_local)
    origin = float(np.floor(instance.arrival.min()))
    column = (((slots.start + slots.end) / 2 - origin) / length).astype(int)
    bits, airtime = np.zeros(
        (2, len(instance), int((instance.deadline.max() - origin) / length) + 1)
    )
    np.add.at(bits, (slots.mobile, column), slots.bits)
    np.add.at(airtime, (slots.mobile, column), slots.end - slots.start)
    return meco.Slotted(bits, length, airtime if with_airtime else None, origin)


def totals(change):
    return lambda best: meco.Totals(*change(best.offloaded_bits, best.airtime))


def in_float32(start, end, bits):
    start32 = start.astype(np.float32)
    return start32, start32 + (end - start).astype(np.float32), bits.astype(np.float32)


# Each takes an optimal solution.
ANSWERS = {
    "optimal": lambda best: best.schedule,
    "result": lambda best: best,
    "document": lambda best: best.to_dict() | {"lower_bound": 2 * best.energy},
    "columns": lambda best: best.schedule.to_columns(),
    "none": lambda best: [],
    "2 decimals": rounded(2),
    "3 decimals": rounded(3),
    "4 decimals": rounded(4),
    "float32": lambda best: changed(best, in_float32),
    "a hair late": lambda best: changed(best, lambda a, b, bits: (a, b + 2e-6, bits)),
    "a little late": lambda best: changed(best, lambda a, b, bits: (a, b + 2e-4, bits)),
    "overlapping": lambda best: changed(best, lambda a, b, bits: (a - 0.1, b + 0.3, bits)),
    "backwards": lambda best: changed(best, lambda a, b, bits: (b, a, -bits)),
    "too fast": lambda best: changed(best, lambda a, b, bits: (a, a + (b - a) / 9, 2 * bits)),
    "local rows": with_local_rows,
    "rounded local rows": lambda best: with_local_rows(best, 4),
    "unknown id": lambda best: [*(slot[:5] for slot in best.schedule), ("?", 0, 1, 1)],
    "totals": totals(lambda bits, airtime: (bits, airtime)),
    "rounded totals": totals(lambda *columns: np.round(columns, 4)),
    "greedy totals": totals(lambda bits, airtime: (bits, 1.3 * airtime)),
    "malformed totals": totals(lambda bits, airtime: (bits, airtime[1:])),
    "slotted": in_slots,
    "slotted airtime": lambda best: in_slots(best, 0.5, with_airtime=True),
}


def optimum_of(instance):
    """Or, where there is none, that of the instance without its limits."""
    try:
        return meco.solve(instance)
    except meco.MecoError:
        return meco.solve(instance.replace(max_cpu_hz=None, max_power_w=None, fixed_cpu_hz=None))


def everything_in(report):
    """All that a report holds, in values that compare exactly."""
    return (
        report.to_dict(),
        list(report.counts),
        list(report.forgiven),
        report.schedule.to_columns(),
        report.legal_schedule.to_columns(),
        report.usage.tobytes(),
        report.legal_usage.tobytes(),
        report.best and report.best.to_dict(),
    )
