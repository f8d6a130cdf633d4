"""Tables of episodes and of their schedules, with the habits and the faults of people's tables."""

import numpy as np
import pandas as pd

import meco_cvx as meco
from meco_cvx.files.fields.parameters import as_options

COUNT = 8
_DRAWS = [meco.random_instance(seed, 3 + seed % 3, limits=False) for seed in range(COUNT)]
_CELLS = [x.replace(ids=[f"u{name}" for name in x.ids]) for x in _DRAWS]


def _stacked(parts):
    frames = [pd.DataFrame(part).assign(episode=f"e{n}") for n, part in enumerate(parts)]
    return pd.concat(frames, ignore_index=True)


def tasks():
    return _stacked({"id": x.ids, **x.fields()} for x in _CELLS)


def slots():
    return _stacked(x.schedule.to_columns() for x in meco.solve_many(_CELLS))


def totals():
    return _stacked(
        {"id": x.instance.ids, "bits": x.offloaded_bits, "airtime": x.airtime}
        for x in meco.solve_many(_CELLS)
    )


def in_some(table, episodes, **changes):
    """The table with other values in these episodes. A function is given their rows."""
    rows = table.episode.isin([f"e{n}" for n in episodes])
    table = table.astype(dict.fromkeys(changes, object))
    for name, value in changes.items():
        table.loc[rows, name] = value(table[rows]) if callable(value) else value
    return table


def in_last_row(table, episode, **changes):
    row = table.index[table.episode == f"e{episode}"][-1]
    table = table.astype(dict.fromkeys(changes, object))
    table.loc[row, list(changes)] = list(changes.values())
    return table


def with_summary(table, episode, label, how="sum"):
    row = table[table.episode == f"e{episode}"].select_dtypes("number").agg(how).to_dict()
    last = pd.DataFrame([row | {"id": label, "episode": f"e{episode}"}])
    return pd.concat([table, last]).sort_values("episode", kind="stable", ignore_index=True)


def shannon(table):
    return table.assign(**as_options(meco.Exponential()))


# For tables of tasks and of schedules alike.
_ANY = {
    "plain": lambda t: t,
    "mixed rows": lambda t: t.sample(frac=1, random_state=0),
    "unused": lambda t: t.assign(comment="x", seed=range(len(t))),
    "index": lambda t: t.reset_index(names=""),
    "index of names": lambda t: t.drop(columns="id").reset_index(names="").assign(**{"": t.id}),
    "margin": lambda t: in_some(t.assign(**{"": None}), [3], **{"": "x"}),
    "no ids": lambda t: t.drop(columns="id"),
    "ids as floats": lambda t: in_some(t, [4], id=lambda x: x.id.str[1:] + ".0"),
    "repeated id": lambda t: in_last_row(t, 5, id="u1"),
    "empty id": lambda t: in_last_row(t, 5, id=""),
    "a word for a number": lambda t: in_last_row(t, 6, bits="many"),
    "sum": lambda t: with_summary(t, 3, "all"),
    "mean": lambda t: with_summary(t, 7, "mean", "mean"),
    "equal sizes": lambda t: t.assign(bits=1e3),
    "mean of equal sizes": lambda t: with_summary(t.assign(bits=1e3), 2, "average", "mean"),
    "rounded": lambda t: t.round(dict.fromkeys(set(t) - {"gain"}, 4)),
    "partly rounded": lambda t: in_some(t, [1, 5], bits=lambda x: x.bits.map("{:.3f}".format)),
    "kilobits": lambda t: t.assign(bits=(t.bits / 1e3).round(3)).rename(
        columns={"bits": "bits [kbit]"}
    ),
}
TASKS = _ANY | {
    "negative gain": lambda t: in_last_row(t, 6, gain=-1),
    "stuck": lambda t: in_some(t, [2], max_cpu_hz=1e5, vm_cycles=1e5),
    "milliseconds": lambda t: in_some(t, [4], arrival=1.7e12, deadline=1.7e12 + 500),
    "days": lambda t: in_some(t, [4], arrival=45000.5, deadline=45000.5 + 1 / 86400),
    "Shannon": shannon,
    "two bands": lambda t: in_some(shannon(t), [2, 3, 6], bandwidth=2e6),
    "two bands in a cell": lambda t: in_last_row(shannon(t), 4, bandwidth=2e6),
    "two radios": lambda t: in_some(shannon(t), [0, 1, 4], radio="monomial"),
    "guessed band": lambda t: in_some(shannon(t), [5, 6], bandwidth=2e6).rename(
        columns={"bandwidth": "bandwidth_hz"}
    ),
    "some devices": lambda t: in_last_row(
        in_some(t.assign(weight=1, gamma=1e-28), [2, 3], gamma=2e-28), 5, weight=2, gamma=3e-28
    ),
    "peak": lambda t: in_some(t.assign(max_power_w=None), [3, 4], max_power_w=1e-9, max_cpu_hz=1e7),
    "shared CPUs": lambda t: in_some(t.assign(cpu_id=t.id), [2, 4], cpu_id="a"),
    "CPUs that look alike": lambda t: in_last_row(t.assign(cpu_id="a"), 3, cpu_id="A"),
    "users": lambda t: in_some(t.assign(user=t.id), [3, 5], user="u", arrival=0),
    "users for ids": lambda t: in_some(t, [3], id="7").rename(columns={"id": "user"}),
    "two keys": lambda t: in_some(
        t.assign(task_id=t.id), [4], task_id=lambda x: x.id.to_numpy()[::-1]
    ).rename(columns={"id": "user"}),
    "lookalike": lambda t: in_some(t.assign(peak_pwr=-1.0), [5], peak_pwr=0.2),
    "losses": lambda t: t.assign(gain=60.0).rename(columns={"gain": "loss"}),
    "losses and gains": lambda t: in_some(t.assign(gain=60.0), [3], gain=-60.0).rename(
        columns={"gain": "loss"}
    ),
    "absurd": lambda t: in_some(t, range(2, COUNT), gain=70),
}
SCHEDULES = _ANY | {
    "a group is missing": lambda t: t[t.episode != "e2"],
    "kinds": lambda t: in_last_row(t.assign(kind="offload"), 3, kind="local"),
    "foreign kinds": lambda t: in_last_row(t.assign(where="edge"), 3, where="local"),
    "hidden ids": lambda t: in_some(
        t.assign(who=t.id), [5], who=lambda x: x.id.to_numpy()[::-1]
    ).drop(columns="id"),
}
SLOTS = SCHEDULES | {
    "durations": lambda t: t.assign(duration=t.end - t.start).drop(columns="end").round(4),
    "milliseconds": lambda t: in_some(t, [4], start=1.7e12, end=1.7e12 + 500),
    "subchannels": lambda t: t.assign(subchannel=np.arange(len(t)) % 2),
    "overlapping": lambda t: in_some(t, [1, 2, 6], end=lambda x: x.end + 0.5),
}
