"""An instance's model as a file: write it with its optimum, and grade a point from the file."""

from contextlib import suppress
from importlib.util import find_spec
from math import isclose

import numpy as np

from meco_cvx.basics.errors import MecoError
from meco_cvx.conic.as_stated import StatedProgram, is_same_program
from meco_cvx.conic.cbf.writing import cbf_lines
from meco_cvx.conic.program import Program
from meco_cvx.files.atomic import PathLike
from meco_cvx.files.cbf import CbfFile, write_cbf
from meco_cvx.models import Model, build
from meco_cvx.problem import Floats, InputError, Instance, Ints, Solution, log
from meco_cvx.problem.columns import MIN_OFFLOAD
from meco_cvx.solving.solve import solve
from meco_cvx.studies.exchange import model_grading
from meco_cvx.studies.folder import Row
from meco_cvx.verifying.prove import prove

_PLATFORM_ROUNDING = 1e-11  # another platform may give a model's coefficients other last digits

# No method for shared CPUs is exact, and the gap counts against each point that is graded.
_SHARED_CPU_TOL = 1e-8


def export(model: Model, path: PathLike, must_prove: bool = False) -> Row:
    """Write the model as CBF, and return the facts that the file's comments state.

    The optimum among them is proven if python-flint is there.
    """
    instance = model.instance
    best = solve(instance, tol=_SHARED_CPU_TOL) if instance.cpus else solve(instance, "exact")
    proof = _proof(best, path, must_prove)
    lower, upper = proof or (best.lower_bound, best.energy)
    program = StatedProgram(model.problem).program
    facts = {
        "model": model.name,
        "model_revision": model.revision,
        "cones": model.cones,
        "scaled": model.scaled,
        "mobiles": len(model.instance),
        "variables": len(program.c),
        "constraints": len(program.b),
        "joules_per_unit": model.joules_per_unit,
        "objective": upper / model.joules_per_unit,
        "lower_bound": lower,
        "energy": upper,
        "proven": proof is not None,
    }
    write_cbf(cbf_lines(program), facts, path, instance)
    return facts


def _proof(best: Solution, path: PathLike, must_prove: bool) -> tuple[float, float] | None:
    if not must_prove and find_spec("flint") is None:
        return None
    try:
        return prove(best).proof
    except MecoError as error:
        if must_prove:
            raise
        log.warning(f"the optimum in {path} is certified, but not proven: {error}")
        return None


def grade(file: CbfFile, program: Program, point: Floats) -> Row:
    """The point's `model_grading.measure`, and its three errors as "parts"."""
    try:
        optimum = {
            "lower": float(file.facts["lower_bound"]),
            "upper": float(file.facts["energy"]),
            "proven": file.facts.get("proven") == "True",
        }
    except (KeyError, ValueError):
        raise InputError(f"{file.origin}: its comments are damaged; export it again") from None
    model = _model_of(file, program)
    model_grading.place(model, point)
    row = {"objective": None, "energy": None, **model_grading.measure(model), **optimum}
    return {"parts": model_grading.parts(row), **row}


class _Revision2(Instance):
    """An instance as the models of revision 2 saw it, with R_min kept however small it is."""

    def __init__(self, instance: Instance) -> None:
        most_local_bits = instance.latency * instance.top_cpu_hz / instance.cycles_per_bit
        table = instance.table.copy()
        table[MIN_OFFLOAD] = np.clip(instance.bits - most_local_bits, 0, instance.max_offload)
        vars(self).update(vars(instance), table=table)

    def subset(self, mobiles: Ints) -> Instance:
        return _Revision2(super().subset(mobiles))


def _model_of(file: CbfFile, in_the_file: Program) -> Model:
    """The file's model, built again, since only it can make a schedule of a point."""
    assert file.instance is not None
    facts = file.facts
    instance = _Revision2(file.instance) if facts.get("model_revision") == "2" else file.instance
    with suppress(KeyError, ValueError):
        model = build(instance, facts["model"], facts["scaled"] == "True", cones=facts["cones"])
        same_unit = isclose(float(facts["joules_per_unit"]), model.joules_per_unit)
        program = StatedProgram(model.problem).program
        if same_unit and is_same_program(in_the_file, program, _PLATFORM_ROUNDING):
            return model
    raise InputError(
        f"{file.origin}: this installation makes another cone problem of its instance (the file's "
        f"model revision is {facts.get('model_revision')!s:.20}, and ours {Model.revision}); grade "
        "it with the versions of meco-cvx and CVXPY that exported it, or export it again"
    )
