"""Every entry point against every field of a device: it is honoured, or refused by name.

The reference is a search over two mobiles' airtimes and bits, with the energy written out here.
"""

import json
from functools import cache

import numpy as np
import pytest
from helpers.comparing import approx
from scipy.optimize import minimize_scalar
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import extensions, insights
from meco_cvx.cli.app import app
from meco_cvx.features.catalogue import FEATURES
from meco_cvx.problem.columns import DEVICES
from meco_cvx.solving.methods import BASELINES, METHODS

PAIR = meco.Instance(0, 1, [2, 3], 1, 1, radio=meco.Monomial(0.5, 3), gamma=4)
RADIOS = {"monomial": PAIR.radio, "exponential": meco.Exponential(1, 1)}
FIELDS = {
    "gamma": [4, 9],
    "max_power_w": [np.inf, 8],
    "circuit_power_w": [90, 80],
    "weight": [3, 1],
    "fixed_cpu_hz": [2.5, np.inf],
}
PEAK, CIRCUIT, WEIGHT, FIXED = "max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz"


def joules(x, k, bits, seconds):
    """Mobile k's weighted energy; infinite above its peak."""
    power = float(x.radio.power(bits / seconds)) if seconds else np.inf if bits else 0
    kept, fixed = x.bits[k] - bits, x.fixed_cpu_hz[k]
    local = np.broadcast_to(x.gamma, 2)[k] * kept * (fixed if fixed < np.inf else kept) ** 2
    total = x.weight[k] * ((seconds * (power + x.circuit_power_w[k]) if seconds else power) + local)
    return total if power <= x.max_power_w[k] * (1 + 1e-9) else np.inf


def least(function, most):
    found = minimize_scalar(function, bounds=(0, most), options={"xatol": 1e-11})
    return min(found.fun, function(0), function(most))


def best_for(x, k, seconds):
    most = min(x.bits[k], seconds * x.radio.rate(x.max_power_w[k])) if seconds else 0
    return least(lambda bits: joules(x, k, bits, seconds), most)


@cache
def optimum(x):
    @np.errstate(all="ignore")
    def alone(k, seconds):
        idles = x.circuit_power_w[k] > 0
        return least(lambda t: best_for(x, k, t), seconds) if idles else best_for(x, k, seconds)

    return least(lambda t: alone(0, t) + alone(1, 1 - t), 1)


def spent(x, solution):
    pairs = zip(solution.offloaded_bits, solution.airtime, strict=True)
    return sum(joules(x, k, *pair) for k, pair in enumerate(pairs))


def reaches_optimum(solve):
    def check(x):
        solution = solve(x)
        assert solution.status == "optimal"
        assert spent(x, solution) == approx(solution.energy)
        assert solution.energy == approx(optimum(x), rel=2e-6)

    return check


def pays_in_full(solve):
    def check(x):
        solution = solve(x)
        assert spent(x, solution) == approx(solution.energy)
        assert solution.energy >= optimum(x) * (1 - 1e-6)
        assert meco.verify(x, solution).passed

    return check


def by_model(name):
    def solve(x):
        return meco.solve(x, "cvxpy", model=name)

    return reaches_optimum(solve)


def batch(x):
    found = meco.solve_batch(**{"gamma": x.gamma} | x.fields(), radio=x.radio)
    assert found.energy == approx([optimum(x)])


def controller(x):
    station = extensions.Controller(x.radio, 4)
    for mobile in x.to_dict()["mobiles"]:
        del mobile["arrival"]
        station.arrive(**mobile)
    return station.finish()


def binary(x):
    def whole(k, seconds):
        return least(lambda t: min(joules(x, k, x.bits[k], t), 1e9 / (t + 1e-9)), seconds)

    keeps = [joules(x, k, 0, 0) for k in (0, 1)]
    with np.errstate(all="ignore"):
        both = least(lambda t: whole(0, t) + whole(1, 1 - t), 1)
        best = min(sum(keeps), keeps[0] + whole(1, 1), keeps[1] + whole(0, 1), both)
    solution = extensions.binary(x)
    assert (solution.status, solution.energy) == ("optimal", approx(best, rel=1e-5))


def verify(x):
    report = meco.verify(x, [("1", 0, 0.4, 1), ("2", 0.4, 1, 1.6)], slack=0)
    expected = joules(x, 0, 1, 0.4) + joules(x, 1, 1.6, 0.6)
    assert report.optimum == approx(optimum(x))
    assert dict(report.counts) == ({} if expected < np.inf else {"power_limit": 1})
    if report.feasible:
        assert report.energy == approx(expected)
        assert report.excess.by_mobile.sum() == approx(expected - optimum(x))


def score(x):
    local = joules(x, 0, 0, 0) + joules(x, 1, 0, 0)
    assert meco.score(lambda _: [], [x]).ratios == approx([local / optimum(x)])


def prove(x):
    assert meco.prove(meco.solve(x)).proof == approx((optimum(x),) * 2)


def crosscheck(x):
    result = meco.crosscheck(x)
    assert result.agree
    assert min(run.energy for run in result.runs if run.energy) == approx(optimum(x))


def limits(x):
    solution = meco.solve(x)
    found = insights.limits(solution)
    assert found.binding == ["none", "power" if PEAK in x.devices else "none"]
    assert found.cpu_threshold == approx(x.bits - solution.offloaded_bits, abs=1e-9)


def sensitivity(x):
    slopes = insights.sensitivity(meco.solve(x))
    assert (slopes.weight * x.weight).sum() == approx(optimum(x))


def effective_computing(x):
    power = insights.effective_computing(meco.solve(x)).power
    assert power[0] == approx(power[1])


def two_user(x):
    assert insights.two_user(x).energy == approx(optimum(x))


def command(*words):
    def check(x):
        meco.write(x, "x.csv")
        result = CliRunner().invoke(app, [words[0], "x.csv", *words[1:], "--json"])
        assert json.loads(result.stdout)["energy"] == approx(optimum(x))

    return check


def fading(**method):
    return reaches_optimum(lambda x: extensions.fading(x, [[1], [1]], block=1, **method))


# Each entry point: its check, and the fields that it refuses.
ENTRIES = {
    **{m: (reaches_optimum(lambda x, m=m: meco.solve(x, m)), []) for m in METHODS},
    "bcd": (reaches_optimum(lambda x: meco.solve(x, "bcd")), [PEAK]),
    **{m: (pays_in_full(lambda x, m=m: meco.solve(x, m)), []) for m in BASELINES},
    **{name: (by_model(name), []) for name in ("p1", "p4-exp", "compact")},
    **{name: (by_model(name), [PEAK, CIRCUIT, FIXED]) for name in ("p4", "p7", "p9")},
    "solve_many": (reaches_optimum(lambda x: meco.solve_many([PAIR, x, PAIR])[1]), []),
    "solve_batch": (batch, []),
    **{f.__name__: (f, []) for f in (verify, score, prove, crosscheck, limits, binary)},
    "sensitivity": (sensitivity, []),
    **{f.__name__: (f, [PEAK, CIRCUIT, WEIGHT, FIXED]) for f in (effective_computing, two_user)},
    "robust": (reaches_optimum(extensions.robust), []),
    "online": (reaches_optimum(extensions.online), []),
    "Controller": (reaches_optimum(controller), []),
    "fading": (fading(), []),
    "fading by BCD": (fading(method="bcd"), [PEAK, CIRCUIT]),
    "fading by CVXPY": (fading(method="cvxpy"), []),
    "cloud-time": (reaches_optimum(extensions.cloud_time), []),
    "ofdma": (pays_in_full(lambda x: extensions.ofdma(x, [[1], [1]])), []),
    "meco solve": (command("solve", "--plot", "x.svg"), []),
    "meco explain": (command("explain"), []),
    "meco export": (command("export", "--out", "x.cbf"), []),
}
ONE_RADIO = dict.fromkeys(["p1", "p4", "p7", "p9", "effective_computing", "two_user"], "monomial")
ONE_RADIO |= {"p4-exp": "exponential", "meco solve": "exponential", "crosscheck": "exponential"}


def test_the_walk_leaves_nothing_out():
    assert tuple(FIELDS) == DEVICES
    assert {*METHODS, *meco.models.MODELS, *FEATURES, *insights.__all__} <= ENTRIES.keys()


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("field", FIELDS)
def test_each_field_matters_here(field, radio):
    plain = PAIR.replace(radio=RADIOS[radio])
    assert optimum(plain.replace(**{field: FIELDS[field]})) > 1.01 * optimum(plain)


@pytest.mark.parametrize("field", [*FIELDS, "all"])
@pytest.mark.parametrize(
    ("entry", "radio"), [(x, r) for x in ENTRIES for r in RADIOS if ONE_RADIO.get(x, r) == r]
)
def test_a_field_is_honoured_or_refused_by_name(entry, radio, field, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check, refused = ENTRIES[entry]
    given = FIELDS if field == "all" else {field: FIELDS[field]}
    instance = PAIR.replace(radio=RADIOS[radio], **given)
    if named := [name for name in refused if name in given]:
        with pytest.raises(meco.InputError, match=rf"not cover {' or '.join(named)} \(.*\); \w+"):
            check(instance)
    else:
        check(instance)
