"""Pin a release: ``python tests/releases/record.py`` on its commit, with nothing else changed.

It writes a folder named after the commit, which the tests beside it hold every later release to:
the public signatures and flags, and files of each kind. Never edit or rewrite such a folder.
"""

import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from functools import reduce
from importlib import import_module
from pathlib import Path

import cvxpy as cp
from typer.main import get_command

import meco_cvx as meco
from meco_cvx import extensions
from meco_cvx.cli.app import app

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
WHOLE = ("json", "xlsx", "mat", "npz")
TABLES = ("csv", "tsv")

MODULES = ["meco_cvx", *(f"meco_cvx.{x}" for x in ("models", "insights", "plots", "extensions"))]
METHODS = {
    "meco_cvx:Instance": "replace subset to_dict",
    "meco_cvx:Monomial": "power fit",
    "meco_cvx:Exponential": "power",
    "meco_cvx:Solution": "to_dict",
    "meco_cvx:Schedule": "to_columns to_rows",
    "meco_cvx:Prices": "at",
    "meco_cvx.models:Model": "answer rescaled",
    "meco_cvx.extensions:Controller": "arrive set_gain advance finish",
}
STUDIES = {
    "reproduce": ["reproduce", "--draws=1", "--seed=3"],
    "bench": ["bench", "--quick", "--solver=CLARABEL", "--solver=SCS:max_iters=50"],
}

# The options of meco export, by file name: an instance, and between them every kind of cone.
EXPORTS = {
    "p1": ["instance.json"],
    "p1-unscaled": ["instance.json", "--unscaled"],
    "p4-exp": ["instance-shannon.json"],
    "compact-soc": ["instance-devices.json", "--model=compact", "--cones=soc"],
    "p1-tight": ["instance-tight.json"],
}
OUTSIDE_SOLVER = HERE.parents[1] / "examples" / "outside_solver.py"

# A result does not hold its terms, so whoever verifies a stored one needs these. Never change them.
TERMS = {
    "constraints": lambda m: [cp.sum(m.airtime) <= 0.9, m.offloaded_bits <= 4e4],
    "objective": lambda m: cp.max(m.radio_energy + m.local_energy),
}


def named(name):
    """The object called "module:attribute.attribute"."""
    module, _, path = name.partition(":")
    return reduce(getattr, path.split("."), import_module(module))


def parameters(function):
    """Rows of name, kind and the default's repr, or None if it is required."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def commands(command=None, path="meco"):
    """For each command: its arguments in order, and what each flag takes."""
    command = command or get_command(app)
    found = {"arguments": [], "flags": {}}
    for x in command.params:
        if x.param_type_name == "argument":
            found["arguments"].append({"required": x.required})
            continue
        facts = {"takes_value": not x.is_flag, "required": x.required, "repeats": x.multiple}
        facts["default"] = x.default
        found["flags"] |= dict.fromkeys([*x.opts, *x.secondary_opts], facts)
    by_path = {path: found}
    for name, subcommand in getattr(command, "commands", {}).items():
        by_path |= commands(subcommand, f"{path} {name}")
    return by_path


def surface():
    names = [f"{module}:{name}" for module in MODULES for name in import_module(module).__all__]
    names += [f"{owner}.{name}" for owner, methods in METHODS.items() for name in methods.split()]
    names.append("meco_cvx.studies.suite:problems")

    def signature(thing):
        is_error = isinstance(thing, type) and issubclass(thing, Exception)
        return parameters(thing) if callable(thing) and not is_error else None

    return {"python": {name: signature(named(name)) for name in names}, "commands": commands()}


def items():
    """What is stored, by file name, with the formats that it is stored in."""
    instance = meco.Instance(
        arrival=[0, 0.1, 0.25, 0.3],
        deadline=[0.8, 0.45, 1.4, 0.9],
        bits=[58e3, 21e3, 46e3, 1e4 / 3],
        cycles_per_bit=[1200, 900, 1500, 700],
        gain=[1.1e-3, 4e-4, 2e-4, 1e-3 / 7],
        max_cpu_hz=[4e8, 3e7, None, 1e9],
        vm_cycles=[None, 4e9, 6e7, None],
        ids=["camera", "=b", "007", "Zoë, 2"],
        radio=meco.Monomial(1e-21, 2.5),
        gamma=2e-28,
    )
    shannon = instance.replace(radio=meco.Exponential(2e6, 1e-10))
    devices = instance.replace(
        gamma=[2e-28, 1e-28, 3e-28, 2e-28],
        max_power_w=[None, 1e-5, 2e-5, None],
        circuit_power_w=[1e-7, 0, 2e-7, 0],
        weight=[1, 2, 0.5, 1],
        fixed_cpu_hz=[None, None, 1e8, None],
    )
    # CPUs that miss by a rounding. The last mobile's circuit keeps it from sending more.
    needed = instance.bits * instance.cycles_per_bit / instance.latency
    tight = instance.replace(max_cpu_hz=needed * (1 - 5e-14), circuit_power_w=[0, 0, 0, 1e-4])
    controller = extensions.Controller(instance.radio, instance.gamma)
    for mobile in instance.to_dict()["mobiles"]:
        controller.advance(mobile.pop("arrival"))
        controller.arrive(**mobile)
    controller.set_gain("camera", 2e-4)
    online = extensions.online(instance, update_probability=0.5, seed=1)
    ofdma = extensions.ofdma(instance, subchannels=2)
    robust = extensions.robust(instance, gain_error=0.2, arrival_error=[0, 0.01, 0.02, 0])
    everywhere = {
        "instance": instance,
        "instance-shannon": shannon,
        "instance-devices": devices,
        "result": meco.prove(meco.solve(instance)),
        "result-devices": meco.prove(meco.solve(devices)),
        "result-terms": meco.solve(instance, "cvxpy", **TERMS),
        "result-online": online,
        "result-ofdma": ofdma,
        "schedule": meco.solve(instance, "equal-time").schedule,
    }
    as_json = {
        "instance-tight": tight,
        "result-tight": meco.prove(meco.solve(tight)),
        "result-bcd": meco.solve(instance, "bcd", history=True),
        "result-shannon": meco.solve(shannon, "cvxpy"),
        "result-robust": robust,
        "result-gain-changes": controller.finish(),
        "result-fading": extensions.fading(instance, block=0.2, method="both"),
        "result-cloud-time": extensions.cloud_time(instance, 1e-6),
        "result-binary": extensions.binary(instance),
    }
    return {name: (item, WHOLE + TABLES) for name, item in everywhere.items()} | {
        name: (item, WHOLE[:1]) for name, item in as_json.items()
    }


def export(folder):
    """Each CBF file, a solver's point for it, and the grade that this release gives that point."""

    def run(*words):
        command = [sys.executable, *words]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout

    for name, options in EXPORTS.items():
        problem = f"{name}.cbf"
        point = f"{name}.point.txt"
        run("-m", "meco_cvx", "export", *options, "--out", problem)
        run(OUTSIDE_SOLVER, problem, point, "1e-9")
        grade = json.loads(run("-m", "meco_cvx", "grade", problem, point, "--json"))
        assert "parts" in grade, grade
        (folder / f"{name}.grade.json").write_text(json.dumps(grade, indent=1) + "\n")


def main():
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], text=True).strip()
    folder = HERE / commit
    folder.mkdir()
    entries = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in found.items())
        for part, found in surface().items()
    ]
    (folder / "surface.json").write_text("{\n" + "\n },\n".join(entries) + "\n }\n}\n")
    for name, (item, suffixes) in items().items():
        for suffix in suffixes:
            meco.write(item, folder / f"{name}.{suffix}")
    export(folder)
    for name, words in STUDIES.items():
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "meco_cvx", *words, "--workers=1", "--out", out]
            subprocess.run(command, check=True)
            remade = shutil.ignore_patterns(".*", "*.png", "*rows.csv")
            shutil.copytree(out, folder / name, ignore=remade)
        (folder / name / "command.json").write_text(json.dumps(words) + "\n")


if __name__ == "__main__":
    main()
