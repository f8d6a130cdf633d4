"""Schedules on a simulator's grid of time slots, legal or with one rule broken."""

from typing import NamedTuple

import numpy as np

import meco_cvx as meco

MICROSECONDS = 100, 125, 200, 500, 1000, 2000, 5000, 10000


class Case(NamedTuple):
    instance: meco.Instance
    schedule: object
    options: dict

    def verify(self):
        return meco.verify(self.instance, self.schedule, **self.options)


class Grid:
    """Up to three mobiles take turns, each slot with the same bits. Mobile "a" breaks the rule.

    Each method is a rule. It returns a `Case` that misses the rule by the factor ``by``, and so a
    legal one for a factor of 1.
    """

    def __init__(self, seed):
        rng = np.random.default_rng([seed, 11])
        self.microseconds = int(rng.choice(MICROSECONDS))
        self.step = self.microseconds / 1e6
        self.count = int(rng.choice([12, 120, 600]))
        self.ids = list("abc"[: rng.integers(2, 4)])
        self.first = int(rng.choice([0, 137, 5000]))
        self.owner = np.arange(self.count) % len(self.ids)
        if rng.random() < 0.5:
            self.owner = rng.permutation(self.owner)
        self.cell = np.arange(self.count)
        self.own = self.cell[self.owner == 0]
        self.per_slot = float(rng.choice([3, 101, 19001]))
        self.sent = self.per_slot * np.bincount(self.owner)
        self.rate = self.per_slot / self.step
        shannon = meco.Exponential(self.rate / rng.choice([0.1, 2, 19]), 1e-13)
        self.radio = shannon if rng.random() < 0.5 else meco.Monomial()

    def time(self, cell):
        """As a simulator writes it: the double nearest to a short decimal."""
        return (self.first + np.asarray(cell)) * self.microseconds / 1e6

    def instance(self, **of_a):
        """Each task is twice the bits sent. The arguments are fields of mobile "a"."""
        fields = {"arrival": self.time(0), "deadline": self.time(self.count), "bits": 2 * self.sent}
        columns = {}
        for name in fields | of_a:
            columns[name] = np.full(len(self.ids), fields.get(name, np.inf))
            columns[name][0] = of_a.get(name, columns[name][0])
        return meco.Instance(
            **columns, cycles_per_bit=100, gain=1e-9, ids=self.ids, radio=self.radio
        )

    def rows(self):
        names = [self.ids[k] for k in self.owner]
        bits = [self.per_slot] * self.count
        return list(zip(names, self.time(self.cell), self.time(self.cell + 1), bits, strict=True))

    def totals(self, by=1):
        return meco.Totals(self.sent, (self.sent / self.rate * by).round(9))

    def slotted(self, by=1):
        mine = self.owner == np.arange(len(self.ids))[:, None]
        airtime = (mine * self.step * by).round(9)
        return meco.Slotted(mine * self.per_slot, self.step, airtime, self.time(0))

    def _share(self, by):
        return min(by - 1, 0.5)

    def _after(self, share):
        """The instant by which "a" has had this share of its airtime."""
        whole, part = divmod(share * len(self.own), 1)
        return self.time(self.own[int(whole)] + part) if share < 1 else self.time(self.count)

    def _peak(self, by):
        return self.instance(max_power_w=self.radio.power(self.rate, 1e-9) / by)

    def power(self, by):
        return Case(self._peak(by), self.rows(), {})

    def power_of_totals(self, by):
        return Case(self._peak(by), self.totals(), {})

    def power_of_a_matrix(self, by):
        return Case(self._peak(by), self.slotted(), {})

    def power_of_few_bits(self, by):
        """All that "a" sends is within the slack of its task."""
        return Case(self._peak(by).replace(bits=1e6 * self.sent), self.rows(), {})

    def arrival(self, by):
        return Case(self.instance(arrival=self._after(self._share(by))), self.rows(), {})

    def deadline(self, by):
        return Case(self.instance(deadline=self._after(1 - self._share(by))), self.rows(), {})

    def deadline_of_few_bits(self, by):
        """The same, in a window whose slack is longer than a slot."""
        deadline = self._after(1 - self._share(by))
        instance = self.instance(arrival=-2000, deadline=deadline, bits=1e6 * self.sent[0])
        return Case(instance, self.rows(), {})

    def overlap(self, by):
        rows = self.rows()
        shared = self.own[: int(np.ceil(self._share(by) * len(self.own)))]
        return Case(self.instance(), rows + [("b", *rows[n][1:]) for n in shared], {})

    def overlap_of_durations(self, by):
        ids, start, _, bits = zip(*self.rows(), strict=True)
        duration = np.full(self.count, round(self.step * by, 9))
        duration[-1] = self.step
        columns = {"id": ids, "start": start, "duration": duration, "bits": bits}
        return Case(self.instance(), columns, {})

    def load_of_totals(self, by):
        return Case(self.instance(), self.totals(by), {})

    def load_of_a_matrix(self, by):
        return Case(self.instance(), self.slotted(by), {})

    def load_of_epochs(self, by):
        totals = self.totals(by)
        arrays = meco.EpochArrays(totals.bits[:, None], totals.airtime[:, None])
        return Case(self.instance(), arrays, {})

    def no_time(self, by):
        hidden = set(self.own[: int(np.ceil(self._share(by) * len(self.own)))])
        rows = [(x[0], x[1], x[1 if n in hidden else 2], x[3]) for n, x in enumerate(self.rows())]
        return Case(self.instance(), rows, {})

    def cpu(self, by):
        needed = self.sent[0] * 100 / (self.count * self.step)
        return Case(self.instance(max_cpu_hz=needed / by), self.rows(), {})

    def cpu_of_local_rows(self, by):
        rows = self.rows()
        local = [(*rows[n], "local") for n in self.own]
        return Case(self.instance(max_cpu_hz=self.rate * 100 / by), rows + local, {})

    def vm(self, by):
        return Case(self.instance(vm_cycles=self.sent[0] * 100 / by), self.rows(), {})

    def task(self, by):
        return Case(self.instance(bits=self.sent[0] / by), self.rows(), {})

    def binary(self, by):
        instance = self.instance().replace(bits=self.sent * (1 + self._share(by)))
        return Case(instance, self.rows(), {"extension": "binary"})

    def robust(self, by):
        margin = self.time(self.count) - self._after(1 - self._share(by))
        errors = [margin] + [0] * (len(self.ids) - 1)
        rules = {"name": "robust", "deadline_error": errors}
        return Case(self.instance(), self.rows(), {"extension": rules})

    def cloud_time(self, by):
        margin = self.time(self.count) - self._after(1 - self._share(by))
        per_bit = [margin / self.sent[0]] + [0] * (len(self.ids) - 1)
        rules = {"name": "cloud-time", "seconds_per_bit": per_bit}
        return Case(self.instance(), self.rows(), {"extension": rules})

    def ofdma(self, by):
        """Each mobile has a subchannel, and "a" strays onto that of "b"."""
        strays = self.own[: int(np.ceil(self._share(by) * len(self.own)))]
        subchannel = np.where(np.isin(self.cell, strays), 1, self.owner).tolist()
        rows = [(*row, "offload", j) for row, j in zip(self.rows(), subchannel, strict=True)]
        rules = {"name": "ofdma", "gains": np.full((len(self.ids),) * 2, 1e-9)}
        return Case(self.instance(), rows, {"extension": rules})

    def own_airtime(self, by):
        most = self.sent[0] / self.rate / by
        return Case(self.instance(), self.rows(), {"constraints": lambda m: [m.airtime[0] <= most]})

    def own_energy(self, by):
        most = self.radio.power(self.rate, 1e-9) * self.sent[0] / self.rate / by
        options = {"constraints": lambda m: [m.radio_energy[0] <= most]}
        return Case(self.instance(), self.rows(), options)


_PARTS = "time", "instance", "rows", "totals", "slotted"
RULES = [name for name in vars(Grid) if not name.startswith("_") and name not in _PARTS]
