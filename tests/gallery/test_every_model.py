"""What all models share: their examples, their names, and how they take parameters."""

import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import meco_cvx as meco
from meco_cvx import gallery
from meco_cvx.problem.parameters import Parameters

COUNTS = {"seed", "devices", "servers", "antennas", "slots"}
each_model = pytest.mark.parametrize(
    "model", [getattr(gallery, name) for name in gallery.__all__], ids=gallery.__all__
)


def keywords(model):
    """Each parameter that is a quantity, with its default."""
    found = inspect.signature(model.problem).parameters
    return {name: found[name].default for name in found if name not in COUNTS}


def numbers(part):
    """All constants of a problem or a constraint."""
    values = [constant.value for constant in part.constants()]
    dense = [x.toarray() if hasattr(x, "toarray") else x for x in values]
    return np.concatenate([np.ravel(x) for x in dense]).tolist()


def test_every_module_is_a_model_and_is_in_the_manual():
    modules = {module.name for module in pkgutil.iter_modules(gallery.__path__)}
    assert modules == set(meco.gallery.__all__)
    for page in ("gallery.md", "api.md"):
        text = (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
        assert {name for name in modules if f"`{name}`" not in text} == set()


@each_model
def test_the_default_draw_is_certified(model):
    assert meco.certify(model.problem()).status == "optimal"


@each_model
def test_every_variable_and_parameter_is_documented(model):
    problem = model.problem()
    assert len(problem.var_dict) == len(problem.variables())
    assert [x for x in problem.var_dict if not re.search(rf"(?m)^ +{x}  ", model.__doc__)] == []
    assert [x for x in keywords(model) if f" {x}: " not in model.problem.__doc__] == []


@each_model
def test_the_seed_fixes_the_draw(model):
    assert numbers(model.problem(1)) == numbers(model.problem(1)) != numbers(model.problem(2))


@each_model
def test_every_parameter_changes_the_problem(model):
    usual = numbers(model.problem())
    for name, default in keywords(model).items():
        other = 0.9 * default if default else 1e-3
        assert numbers(model.problem(**{name: other})) != usual, name


@each_model
@pytest.mark.parametrize("bad", [np.nan, -np.inf, -1, [], np.ones((2, 2, 2)), [[1], [1, 2]], "x"])
def test_a_bad_value_is_refused_by_name(model, bad):
    for name in inspect.signature(model.problem).parameters:
        is_an_amplitude = name == "channel" and np.isscalar(bad) and bad == -1
        if not is_an_amplitude:
            with pytest.raises(meco.InputError, match=rf"^{name}\b"):
                model.problem(**{name: bad})


@each_model
def test_every_array_may_have_another_size_than_the_default(model):
    annotations = inspect.get_annotations(model.problem)
    arrays = [name for name in keywords(model) if annotations[name] not in (float, float | None)]
    assert arrays
    for name in arrays:
        is_a_matrix = name == "channel" or (model, name) == (gallery.server_choice, "gain")
        problem = model.problem(**{name: np.full((3, 3) if is_a_matrix else 3, 0.5)})
        assert problem.is_dcp()


def test_sizes_follow_from_the_arrays():
    assert gallery.tdma.problem(weight=[1, 2, 3]).var_dict["airtime"].shape == (3,)
    assert gallery.server_choice.problem(gain=np.ones((4, 3))).var_dict["offloads"].shape == (4, 3)
    assert gallery.server_choice.problem(server_hz=[1e9] * 5).var_dict["offloads"].shape == (6, 5)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("tdma", {"devices": 3, "gain": [1, 1]}, "gain is for 2 devices, but devices says 3"),
        ("tdma", {"bits": [1], "gain": [1, 1]}, "gain is for 2 devices, but bits says 1"),
        ("tdma", {"bits": [1, -2]}, "bits[1] must be 0 or more, not -2"),
        ("tdma", {"bits": np.inf}, "bits must be finite, not inf"),
        ("tdma", {"gain": 0}, "gain must be above 0, not 0"),
        ("tdma", {"frame": [1, 2]}, "frame must be one number, not of shape (2,)"),
        ("tdma", {"server_hz": None}, "not None; for no limit, pass inf"),
        ("wireless_power", {"efficiency": 70}, "efficiency must be above 0 and at most 1, not 70"),
        ("server_choice", {"gain": [1, 1]}, "gain must be one number or of shape (2, 2)"),
        ("server_choice", {"servers": 3, "gain": [[1, 1]]}, "gain is for 2 servers, but servers"),
    ],
)
def test_an_error_says_what_is_wrong(name, given, message):
    with pytest.raises(meco.InputError, match=re.escape(message)):
        getattr(gallery, name).problem(**given)


def test_giving_one_parameter_changes_no_other_draw():
    usual = gallery.tdma.problem(5).constraints
    other = gallery.tdma.problem(5, bits=1e5).constraints
    same = [numbers(one) == numbers(two) for one, two in zip(usual, other, strict=True)]
    assert same == [True, True, False, False, True, True]  # the third and fourth hold the bits


def test_adding_devices_keeps_the_first_ones():
    few = Parameters(5, 3).cellular_gain("gain", None)
    many = Parameters(5, 8).cellular_gain("gain", None)
    assert list(few) == list(many[:3])
    assert len(set(many)) == 8
