"""The paper's three baselines: equal time division, and one or two rounds of Algorithm 1.

"Baselines" in docs/methods.md has their rules. The steps are BCD's, and are corrected only where a
peak power or a circuit power calls for it. Read the files in this order:

    method.py         from instances to the kernel and back, and the rounds
    shares.py         what the others need to know of BCD's tiles
    first_shares.py   equal shares, or the nearest in which all can send what they must
    transfers.py      the last seconds for those mobiles, where the channel is all but full
    corrections.py    a circuit before the data step, and the peaks after the time step
    slots.py          from shares to slots, epoch by epoch
"""
