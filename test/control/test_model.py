"""The servo, the pose offset, and models and speed limits that change while the car drives."""

import math

import pytest

from benchmarks.driving import drive_laps, rig_for
from benchmarks.random_cars import STOCK, Build, OwnCar
from coat_mpc_ros.car.dynamics import Motion, shifted
from coat_mpc_ros.car.state import Command
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import CarModel, Halt
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.catalogue import model_in
from support.data import DEMO

ODD = {
    "car_steer_gain": 0.7,
    "car_steer_trim": 0.03,
    "car_steer_lag": 0.06,
    "car_pose_offset": 0.04,
}
CHRONOS = model_in(load_settings(["chronos"]))


def run(rig, seconds):
    until = rig.now + seconds
    while rig.now < until:
        rig.tick()
    return rig.controller.guard


def test_the_dynamics_agree_with_a_car_of_other_equations():
    car = OwnCar(Build(STOCK.figures | ODD | {"delay": 0}, noise=0), DEMO)
    car.state[3] = 1.5
    car.advance_to(0)
    state = [*car.state, 0.0]
    car.command(0.2, 0.25, 0)
    state = Motion(Settings(**ODD)).advance(state, Command(0.2, 0.25), 0.5)
    assert shifted(state[:6], 0.04) == pytest.approx(list(car.advance_to(0.5)), abs=0.015, rel=0.02)


@pytest.mark.parametrize("figures", [ODD, {"car_steer_gain": -1}], ids=["servo", "reversed"])
def test_a_car_whose_figures_are_known_keeps_its_line(figures):
    lap = drive_laps(rig_for(**figures), 1)[0]
    assert lap.lap_time < 6.1 and lap.track_use < 0.4


def test_a_new_model_takes_over_in_mid_lap_without_a_compiler(monkeypatch):
    rig = rig_for(sim_car="chronos")
    monkeypatch.setenv("CC", "no-such-compiler")
    rig.controller.set_model(CarModel({}, speed_limit=0.9))
    run(rig, 2)
    rig.controller.set_model(CarModel(CHRONOS))
    known = drive_laps(rig_for(sim_car="chronos", learn_grip=False, **CHRONOS), 2)[-1]
    assert drive_laps(rig, 2)[-1].lap_time == pytest.approx(known.lap_time, rel=0.005)


def test_a_speed_limit_that_falls_is_reached_by_coasting():
    rig = rig_for()
    run(rig, 5.8)
    rig.controller.set_model(CarModel({}, speed_limit=0.8))
    assert max(run(rig, 0.03).progress.track_use for _ in range(200)) < 0.45
    assert rig.controller.guard.progress.speed == pytest.approx(0.8, abs=0.06)


def test_the_car_stands_until_the_model_that_it_awaits_has_come():
    rig = rig_for(await_model=True)
    assert run(rig, 2).halt is Halt.DISABLED and "tuner" in rig.controller.guard.message
    rig.controller.set_model(CarModel({}))
    assert run(rig, 2).progress.speed > 1


@pytest.mark.parametrize(
    "model",
    [
        CarModel({"car_df": math.nan}),
        CarModel({"car_steer_gain": 0.0}),
        CarModel({"max_steer": 1.0}),
        CarModel({}, math.nan),
    ],
)
def test_a_bad_model_is_refused(model):
    controller = rig_for(await_model=True).controller
    with pytest.raises(InputError):
        controller.set_model(model)
    assert controller.guard.awaits_model
