from dataclasses import replace

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, hard_instance

import meco_cvx as meco
from meco_cvx.extensions import Controller, online
from meco_cvx.extensions.online.plans import tasks_of
from meco_cvx.extensions.online.replanning import default_plan, remainder_at
from meco_cvx.problem import columns

CUBIC = meco.Monomial(1, 3)


def before(solution, instant):
    """Each slot's mobile, kind, start, and end and bits up to this instant."""
    return sorted(
        (x.id, x.kind, x.start, end, x.bits * (end - x.start) / (x.end - x.start))
        for x in solution.schedule
        if (end := min(x.end, instant)) > x.start
    )


def test_two_arrivals_worked_on_paper():
    # Rate 1 in the first second, then 3 bits in the other. Offline it is rate 2 throughout.
    solution = online(meco.Instance([0, 1], 2, 2, 1, 1, max_cpu_hz=0, radio=CUBIC))
    assert (solution.energy, solution.lower_bound) == approx((1 + 27, 16))
    assert (solution.status, solution.details["ratio"]) == ("feasible", approx(28 / 16))


@pytest.mark.parametrize("chance", [1, 0.5, "adaptive"])
def test_the_future_cannot_affect_the_past(chance):
    instance = meco.random_instance(3)
    late = instance.arrival >= 1.5
    cut = instance.arrival[late].min()
    whole = before(online(instance, update_probability=chance), cut)
    heavier = instance.replace(gain=np.where(late, 0.01, 1) * instance.gain)
    for other in (heavier, instance.subset(np.flatnonzero(~late))):
        past = before(online(other, update_probability=chance), cut)
        assert [x[:4] for x in past] == [x[:4] for x in whole]
        assert [x[4] for x in past] == approx([x[4] for x in whole], rel=1e-12)


@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential()])
def test_simultaneous_arrivals_give_the_offline_optimum(radio):
    drawn = meco.random_instance(1, radio=radio)
    instance = drawn.replace(arrival=0, deadline=drawn.latency)
    solution = online(instance)
    assert (solution.status, solution.details["plans"]) == ("optimal", 1)
    assert solution.energy == approx(meco.solve(instance).energy, rel=1e-12)


@pytest.mark.parametrize("chance", [1, 0.3])
def test_limits_hold_across_plans_with_no_slack(chance):
    for seed in range(25):
        instance = hard_instance(seed, 12)
        solution = online(instance, update_probability=chance, seed=seed)
        report = meco.verify(instance, solution.schedule, slack=0)
        assert report.feasible
        assert report.ratio == approx(solution.details["ratio"], rel=1e-9)


def test_without_updates_only_a_forced_offload_makes_a_plan():
    instance = meco.Instance([0, 1, 2], 3, 2, 1, 1, [None, 0, None], radio=CUBIC, gamma=100)
    solution = online(instance, update_probability=0)
    assert solution.details["plans"] == 1
    assert (solution.offloaded_bits > 0).tolist() == [True, True, False]


def test_a_stepped_controller_matches_the_whole_run():
    instance, controller, steps = meco.random_instance(2, 10), Controller(), []
    for k in np.argsort(instance.arrival):
        steps.append(controller.advance((controller.now + instance.arrival[k]) / 2))
        steps.append(controller.advance(instance.arrival[k]))
        controller.arrive(instance.ids[k], *instance.table[1:7, k])
    rows = [slot for step in [*steps, controller.plan] for slot in step]
    solution = controller.finish()
    assert solution.energy == approx(online(instance).energy, rel=1e-12)
    assert meco.verify(instance, rows, slack=0).energy == approx(solution.energy, rel=1e-12)


def test_a_gain_change_is_charged_and_bounded_with_foresight():
    # Online: rate 1.5 throughout. With foresight the rates are 1 and 2, as the roots of the gains.
    controller = Controller(CUBIC)
    controller.arrive("a", 2, 3, 1, 1, max_cpu_hz=0)
    controller.advance(1)
    controller.set_gain("a", 4)
    solution = controller.finish()
    assert (solution.energy, solution.lower_bound) == approx((1.5**3 * 1.25, 1 + 8 / 4))
    report = meco.verify(solution.instance, solution)
    assert report.passed
    assert report.optimum == approx(3)


def test_misuse_is_refused_and_leaves_the_controller_whole():
    controller = Controller(now=1)
    with pytest.raises(meco.InputError, match="no task"):
        controller.finish()
    controller.arrive("a", 2, 3e4, 1000, 1e-3)
    for call, message in [
        (lambda: controller.arrive("a", 3, 1, 1, 1), "arrived before"),
        (lambda: controller.arrive("b", 1, 1, 1, 1), "deadline"),
        (lambda: controller.arrive("b", 2, 1, 1, 1, 0, 0), "'b' is 1 bits short"),
        (lambda: controller.set_gain("b", 1), "no mobile 'b'"),
        (lambda: controller.set_gain("a", 0), "gain"),
        (lambda: controller.advance(0.5), "cannot go back"),
        (lambda: Controller(update_probability=2), "from 0 to 1"),
    ]:
        with pytest.raises(meco.MecoError, match=message):
            call()
    assert controller.finish().status == "optimal"


def test_too_many_plans_are_refused():
    with pytest.raises(meco.InputError, match="limit is 2,500,000"):
        online(meco.Instance(np.arange(3000), 3000, 1, 1, 1))


def test_a_plan_that_runs_into_the_peaks_says_so():
    """The first sends slowly, and by 1 s has left itself too much to share the rest."""
    instance = meco.Instance([0, 1], 2, [2, 1.5], 1, 1, max_cpu_hz=0, radio=CUBIC, max_power_w=8)
    assert meco.solve(instance).status == "optimal"
    message = r"(?s)for the online plan at 1 s.*from 1 s to 2 s is 0.25 s too short.*with foresight"
    with pytest.raises(meco.InfeasibleError, match=message):
        online(instance)
    station = Controller(CUBIC)
    station.arrive("a", 2, 2, 1, 1, 0, max_power_w=8)
    station.advance(1)
    with pytest.raises(meco.InfeasibleError, match="for the online plan at 1 s"):
        station.arrive("b", 2, 1.5, 1, 1, 0, max_power_w=8)
    station.arrive("b", 2, 1, 1, 1, 0, max_power_w=8)
    assert station.finish().energy == approx(1 + 8)


def test_a_weaker_channel_forces_a_plan_under_a_peak():
    def fades(cpu):
        station = Controller(CUBIC, 100, update_probability=0)
        station.arrive("a", 2, 4, 1, 1, cpu, max_power_w=8)
        station.advance(1)
        station.set_gain("a", 0.125)  # its top rate falls from 2 to 1
        return station

    solution = fades(1.5).finish()
    assert solution.schedule.bits[~solution.schedule.is_local][-1] == approx(1)
    assert solution.details["offline_energy"] == approx(8 + 8 + 25)
    assert not solution.details["offline_is_a_bound"]
    assert solution.lower_bound == approx(8 + 8 + 25)  # at peak throughout, 1 bit is left
    assert meco.verify(solution.instance, solution, slack=0).passed
    assert not meco.verify(solution.instance, replace(solution, lower_bound=solution.energy)).passed
    steady = meco.verify(solution.instance, [("a", 0, 2, 4)], extension=solution.extension)
    assert [(x.kind, x.span) for x in steady.violations] == [("power_limit", (1, 2))]
    with pytest.raises(meco.InfeasibleError, match="for the online plan at 1 s"):
        fades(0).advance(2)


def test_rounding_never_overloads_a_plan_with_devices():
    ran = 0
    for seed in range(60):
        instance = device_instance(seed, 12, unix=seed % 2 == 1)
        try:
            solution = online(instance, update_probability=[1, "adaptive", 0.5][seed % 3])
        except meco.InfeasibleError as error:
            missing = error.overloads[0].seconds
        else:
            missing, ran = 1, ran + meco.verify(instance, solution, slack=0).feasible
        assert missing > 1e-9
    assert ran > 45


def test_a_plan_is_made_from_the_numbers_that_an_instance_would_derive():
    derived = slice(columns.BETA, columns.GAMMA)
    for seed in range(40):
        drawn = (device_instance if seed % 2 else hard_instance)(seed, 8)
        for k in range(len(drawn)):
            mobile = drawn.subset([k])
            tasks = tasks_of(mobile, 0)
            plan = default_plan(tasks, 0)
            tasks[derived] = np.nan
            table = remainder_at(mobile.arrival[0], plan, tasks, mobile.radio, mobile.names).table
            fields = {name: table[row] for name, row in columns.ROW.items() if row < len(table)}
            assert (table[derived] == mobile.replace(**fields).table[derived]).all()
            assert table[: columns.MAX_CPU] == approx(mobile.table[: columns.MAX_CPU], rel=1e-15)
            assert (len(table) > columns.GAMMA) == bool(set(mobile.devices) - {"gamma"})


def test_a_refused_task_leaves_no_trace():
    station = Controller(CUBIC)
    station.arrive("a", 1, 2, 1, 1, 0, max_power_w=8)
    with pytest.raises(meco.InfeasibleError, match="'a', 'b'"):
        station.arrive("b", 1, 1, 1, 1, 0, max_power_w=8)
    station.arrive("c", 2, 1, 1, 1, 0, max_power_w=8)
    assert [x.id for x in station.finish().schedule] == ["a", "c"]


def test_an_energy_that_overflows_in_a_later_plan_names_its_mobile():
    radio = meco.Exponential(1, 1)
    with pytest.raises(meco.InputError, match=r"mobile '[12]'.*overflows"):
        online(meco.Instance([0, 1], 2, [1000, 900], 1, 1, max_cpu_hz=0, radio=radio))
