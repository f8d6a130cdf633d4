"""A usage: what each mobile spends. It is an array with these rows, and one column a mobile."""

OFFLOADED_BITS = 0
AIRTIME = 1
RADIO_ENERGY = 2  # the mobile's own joules, before its weight, and with its circuit's
LOCAL_ENERGY = 3

ENERGIES = slice(RADIO_ENERGY, LOCAL_ENERGY + 1)

# The rows' names, as a solution, a result file and a user's terms have them.
USAGE = ("offloaded_bits", "airtime", "radio_energy", "local_energy")
