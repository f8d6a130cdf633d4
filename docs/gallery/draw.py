"""Draw the figure of each model in docs/gallery.md, from its certified optimum."""

import argparse
from pathlib import Path

import numpy as np

import meco_cvx as meco
from meco_cvx import gallery
from meco_cvx.plots.canvas import LOCAL, PRICE, RADIO, blank

SERVER = PRICE
GREY = "#bbbbbb"


def optimum(problem):
    """The variables by name, and the `value`."""
    answer = meco.certify(problem)
    if answer.status != "optimal":
        raise SystemExit(f"not certified: {answer}")
    return {name: x.value for name, x in problem.var_dict.items()} | {"value": answer.value}


def legend_above(axes, columns):
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False)


def tdma(figure):
    gigahertz = np.linspace(0.2, 6, 15)
    found = [optimum(gallery.tdma.problem(devices=5, server_hz=1e9 * x)) for x in gigahertz]
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(gigahertz, [1e3 * x["value"] for x in found], color=RADIO)
    left.set(xlabel="server speed [GHz]", ylabel="least energy [mJ]", ylim=(0, None))
    sent = np.array([x["sent_bits"] for x in found]).T / 1e6
    right.stackplot(gigahertz, sent, labels=range(len(sent)), alpha=0.8)
    right.set(xlabel="server speed [GHz]", ylabel="sent [Mbit]")
    right.legend(title="device", loc="upper left", ncols=2, fontsize="small")


def wireless_power(figure):
    gain = np.geomspace(1e-6, 2e-5, 10)
    found = optimum(gallery.wireless_power.problem(gain=gain, weight=1))
    sends = found["offloads"] > 0.5
    axes = figure.subplots()
    percent = 100 * found["airtime"]
    axes.vlines(gain[sends], 0, percent[sends], color=RADIO)
    axes.plot(gain[sends], percent[sends], "o", color=RADIO, label="offloads")
    axes.plot(gain[~sends], percent[~sends], "s", color=LOCAL, label="computes")
    axes.set(xscale="log", xlabel="a device's channel gain", ylabel="its airtime [% of the frame]")
    axes.legend(title=f"charging takes {found['charging']:.0%} of the frame")


def energy_beamforming(figure):
    def steering(degrees):
        return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(8)))

    bearings = np.array([-40, 5, 35])
    metres = np.array([3, 4.5, 3.5])
    channel = steering(bearings) * np.sqrt(1e-3 / metres**3)[:, None]
    problem = gallery.energy_beamforming.problem(channel=channel, bits=2e4, cycles_per_bit=750)
    covariance = optimum(problem)["covariance"]
    degrees = np.linspace(-90, 90, 500)
    towards = steering(degrees)
    power = np.einsum("di,ij,dj->d", towards.conj(), covariance, towards).real
    axes = figure.subplots()
    axes.fill_between(degrees, power / power.max(), color=RADIO, alpha=0.7, linewidth=0)
    for bearing, distance in zip(bearings, metres, strict=True):
        axes.axvline(bearing, color="black", linestyle=":")
        axes.text(bearing + 1.5, 1.06, f"at {distance:g} m")
    axes.set(xlabel="bearing [degrees]", ylabel="radiated power, relative", ylim=(0, 1.2))


def energy_and_delay(figure):
    found = optimum(gallery.energy_and_delay.problem(devices=8))
    axes = figure.subplots()
    devices = np.arange(8)
    sends = found["offloads"] > 0.5
    upload = found["upload_time"] * sends
    axes.bar(devices, upload, color=RADIO, label="upload")
    axes.bar(devices, found["server_time"] * sends, bottom=upload, color=SERVER, label="server")
    axes.bar(devices, found["local_time"] * ~sends, color=LOCAL, label="own CPU")
    axes.set(xlabel="device", ylabel="delay [s]")
    legend_above(axes, 3)


def server_choice(figure):
    random = np.random.default_rng(2)
    devices = random.uniform([0, 0], [900, 300], (10, 2))
    servers = np.array([[150, 150], [450, 150], [750, 150]])
    kilometres = np.linalg.norm(devices[:, None] - servers, axis=2) / 1e3
    gain = 10 ** (-(128.1 + 37.6 * np.log10(kilometres)) / 10)
    chosen = optimum(gallery.server_choice.problem(gain=gain))["offloads"] > 0.5
    axes = figure.subplots()
    for device, server in np.argwhere(chosen):
        axes.plot(*np.transpose([devices[device], servers[server]]), color=GREY)
    sends = chosen.any(axis=1)
    axes.plot(*servers.T, "^", color=SERVER, markersize=12, label="server")
    axes.plot(*devices[sends].T, "o", color=RADIO, label="offloads")
    axes.plot(*devices[~sends].T, "s", color=LOCAL, label="computes")
    axes.set(xlabel="east [m]", ylabel="north [m]", aspect="equal")
    legend_above(axes, 3)


def causal_server(figure):
    arrival = np.array([0, 0.2, 0.5, 0.9, 1.0])
    latency = np.array([0.8, 0.5, 1.1, 0.4, 0.8])
    found = optimum(gallery.causal_server.problem(arrival=arrival, latency=latency))
    _, epoch, lengths = gallery.causal_server.pairs(arrival, arrival + latency)
    edges = np.cumsum([0, *lengths])
    axes = figure.subplots()
    for name, label, colour in [("sent_bits", "sent", RADIO), ("served_bits", "computed", SERVER)]:
        total = np.cumsum([0, *np.bincount(epoch, found[name], len(lengths))])
        axes.plot(edges, total / 1e6, "o-", color=colour, label=label, markersize=4)
    axes.set(xlabel="time [s]", ylabel="data of all tasks so far [Mbit]")
    axes.legend()


def noma(figure):
    gain = np.array([4e-12, 1e-12])
    frame = 0.5
    band = 1e6
    density = 1e-20
    cell = {"gain": gain, "frame": frame, "bandwidth": band, "noise_density": density}
    found = optimum(gallery.noma.problem(bits=[8e5, 6e5], cycles_per_bit=1000, **cell))
    signal = gain * found["power"] / (density * band)
    first, second, both = band * np.log2(1 + np.array([*signal, signal.sum()])) / 1e6
    corners = [(0, 0), (first, 0), (first, both - first), (both - second, second), (0, second)]
    axes = figure.subplots()
    axes.fill(*np.transpose(corners), color=RADIO, alpha=0.3, label="capacity at the best powers")
    axes.plot(*found["sent_bits"] / frame / 1e6, "ko", label="the rates that are used")
    axes.set(xlabel="rate of the strong device [Mbit/s]", ylabel="rate of the weak one [Mbit/s]")
    axes.set(xlim=(0, None), ylim=(0, None))
    legend_above(axes, 2)


def harvesting(figure):
    slots = np.arange(20)
    harvest = np.where((slots < 4) | (slots // 3 == 4), 2.5e-3, 1e-4)
    gamma = 1e-28
    found = optimum(gallery.harvesting.problem(harvest=harvest, gamma=gamma))
    top, bottom = figure.subplots(2, sharex=True)
    top.bar(slots, 1e3 * harvest, color=GREY, label="harvest")
    top.plot(slots, 1e3 * found["battery"], "o-", color=SERVER, markersize=3, label="battery")
    top.set(ylabel="mJ")
    legend_above(top, 2)
    cpu = 1e3 * gamma * found["cpu_hz"] ** 3
    bottom.bar(slots, cpu, color=LOCAL, label="CPU")
    bottom.bar(slots, 1e3 * found["power"], bottom=cpu, color=RADIO, label="radio")
    bottom.set(xlabel="slot", ylabel="mW", xticks=slots[::2])
    legend_above(bottom, 2)


def soft_deadlines(figure):
    deadline = np.linspace(0.1, 0.6, 8)
    found = optimum(gallery.soft_deadlines.problem(deadline=deadline))
    tasks = np.arange(8)
    kept = found["dropped"] < 0.5
    airtime = found["airtime"]
    axes = figure.subplots()
    axes.barh(tasks[kept], deadline[kept], color="#dddddd", label="until the deadline")
    axes.barh(tasks, found["lateness"], left=deadline, color=LOCAL, label="late")
    axes.barh(tasks, airtime, 0.45, left=airtime.cumsum() - airtime, color=RADIO, label="sends")
    for task in tasks[~kept]:
        axes.text(0.005, task, "dropped", va="center")
    axes.set(xlabel="time [s]", ylabel="task", yticks=tasks, ylim=(7.6, -0.6))
    legend_above(axes, 3)


def downlink(figure):
    ratios = np.linspace(0, 2, 11)
    frame = 0.5
    problems = (gallery.downlink.problem(devices=5, frame=frame, result_ratio=x) for x in ratios)
    found = [optimum(problem) for problem in problems]
    upload = np.array([x["airtime"].sum() for x in found])
    download = np.array([x["downlink_time"].sum() for x in found])
    axes = figure.subplots()
    phases = {"uploads": upload, "server": frame - upload - download, "downloads": download}
    axes.stackplot(ratios, phases.values(), labels=phases, colors=[RADIO, SERVER, GREY])
    axes.set(xlabel="bits of result for each bit sent", ylabel="time in the frame [s]")
    axes.margins(0)
    legend_above(axes, 3)


DRAWINGS = [
    tdma,
    wireless_power,
    energy_beamforming,
    energy_and_delay,
    server_choice,
    causal_server,
    noma,
    harvesting,
    soft_deadlines,
    downlink,
]


def main():
    if undrawn := set(gallery.__all__) - {draw.__name__ for draw in DRAWINGS}:
        raise SystemExit(f"no figure for {', '.join(sorted(undrawn))}")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    out = parser.parse_args().out
    for draw in DRAWINGS:
        figure = blank(height=3.2, width=7)
        draw(figure)
        figure.savefig(out / f"{draw.__name__}.png", dpi=110)


if __name__ == "__main__":
    main()
