"""Problems for outside solvers: write one with its optimum, and grade a point from the file."""

from contextlib import suppress
from importlib.util import find_spec
from math import isclose

import numpy as np

from meco_cvx.basics.errors import MecoError
from meco_cvx.files.atomic import PathLike
from meco_cvx.files.cbf import Exported, read_cbf, states, write_cbf
from meco_cvx.files.points import read_point
from meco_cvx.models import Model, build
from meco_cvx.problem import InputError, Instance, Ints, log
from meco_cvx.problem.columns import LEAST
from meco_cvx.solving.solve import solve
from meco_cvx.studies.bench import grading
from meco_cvx.studies.folder import Row
from meco_cvx.verifying.prove import prove


def export(model: Model, path: PathLike, must_prove: bool = False) -> Row:
    """Write the model as CBF, with an optimum that is proven if python-flint is there."""
    best, proof = solve(model.instance, "exact"), None
    if must_prove or find_spec("flint"):
        try:
            proof = prove(best).proof
        except MecoError as error:
            if must_prove:
                raise
            log.warning(f"the optimum in {path} is certified, but not proven: {error}")
    return write_cbf(model, proof or (best.lower_bound, best.energy), bool(proof), path)


def grade(problem: PathLike, point: PathLike) -> Row:
    """The point's `grading.measure`, its three errors, and the largest of them as "error"."""
    file = read_cbf(problem)
    try:
        lower, upper = (float(file.facts[name]) for name in ("lower_bound", "energy"))
        variables = int(file.facts["variables"])
    except (KeyError, ValueError):
        raise InputError(f"{file.origin}: its comments are damaged; export it again") from None
    values, model = read_point(point, variables), _model_of(file)
    grading.place(model, values)
    row = dict.fromkeys(("objective", "energy")) | grading.measure(model)
    row |= {"lower": lower, "upper": upper, "proven": file.facts.get("proven") == "True"}
    return {"error": grading.error_of(row), "parts": grading.parts(row)} | row


class _Revision2(Instance):
    """An instance as the models of revision 2 saw it, with R_min kept however small it is."""

    def __init__(self, instance: Instance) -> None:
        computed = instance.latency * instance.top_cpu_hz / instance.cycles_per_bit
        table = instance.table.copy()
        table[LEAST] = np.clip(instance.bits - computed, 0, instance.max_offload)
        vars(self).update(vars(instance), table=table)

    def subset(self, mobiles: Ints) -> Instance:
        return _Revision2(super().subset(mobiles))


def _model_of(file: Exported) -> Model:
    """The file's model, built again, since only it can make a schedule of a point."""
    facts = file.facts
    instance = _Revision2(file.instance) if facts.get("model_revision") == "2" else file.instance
    with suppress(KeyError, ValueError):
        model = build(instance, facts["model"], facts["scaled"] == "True", cones=facts["cones"])
        if isclose(float(facts["joules_per_unit"]), model.joules_per_unit) and states(file, model):
            return model
    raise InputError(
        f"{file.origin}: this installation makes another cone problem of its instance (the file's "
        f"model revision is {facts.get('model_revision')!s:.20}, and ours {Model.revision}); grade "
        "it with the versions of meco-cvx and CVXPY that exported it, or export it again"
    )
