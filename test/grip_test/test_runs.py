"""Whole warm-ups of cars whose grip the product does not know."""

import json
import shutil
from dataclasses import replace

import pytest

from benchmarks.driving import drive_laps, track_of
from benchmarks.f1tenth_cars import F1tenthCar, Tyre
from coat_mpc_ros.control.speeds import acceleration_limit
from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.store.journal import read_events
from support.data import ROOT, public_data, summary_of
from support.f1tenth import BUILD, HALL, until, warm_ups

GRIPPY = replace(BUILD, front=Tyre(1.0, 9, 1.4), rear=Tyre(1.08, 13, 1.4), max_steer=0.34)
OLD_RUN = ROOT / "test/samples/run_v3_f1tenth"


@pytest.fixture
def start(tmp_path):
    with warm_ups(tmp_path) as run:
        yield run


def warmed_up(run, each=lambda: None):
    until(run, lambda: run.session.state.learned.fixed, each, seconds=120)
    return run.session.state


def manoeuvres(state):
    return [stage["manoeuvre"] for stage in state.learned.stages if "manoeuvre" in stage]


def test_the_grip_is_measured_announced_and_raced_on(start, tmp_path):
    run, car = start(build=GRIPPY, max_steer=0.34, car_mass=2 * GRIPPY.mass)
    assert "BRAKE HARD" in run.session.said[1]
    state = warmed_up(run)
    assert manoeuvres(state)[:2] == ["brake", "swerve"] and state.learned.seconds < 75
    assert 0.8 < summary_of(tmp_path)["grip"] / GRIPPY.grip < 1.1
    assert 3.5 < state.driven_on.proven_braking < GRIPPY.ramp
    assert state.seed["grip_use"] == 0.7 and state.settings.grip_use_range[1] == 0.85
    until(run, lambda: state.best)
    best = load_settings(["f1tenth", tmp_path / "best.yaml"])
    assert acceleration_limit(best) == pytest.approx(0.7 * state.learned.grip) and not car.touched

    model = run.session.model
    run, car = start(build=GRIPPY, max_steer=0.34, car_mass=2 * GRIPPY.mass)
    assert run.session.model == model and run.session.request.weights == state.seed
    run, _ = start(out=tmp_path / "next", prior=str(tmp_path), max_steer=0.34)
    assert len(run.session.state.unproven) == 1 and run.session.request.is_warm_up


def test_a_persons_limits_hold_in_the_test_and_after_it(start):
    own = {"max_acceleration": 3.5, "grip_use": 0.45, "grip_use_range": (0.4, 0.5)}
    run, car = start(build=GRIPPY, max_steer=0.34, **own)
    felt = []
    state = warmed_up(run, lambda: felt.append(abs(car.acceleration)))
    assert state.learned.grip and max(felt) < 1.3 * 3.5
    assert state.seed["grip_use"] == 0.45 and state.settings.grip_use_range == (0.4, 0.5)


def test_a_manoeuvre_that_is_let_go_of_or_paused_is_called_off(start):
    run, car = start()
    session, planner = run.session, run.rig.controller.mpcc.manoeuvres
    until(run, lambda: planner.planned and car.state[3] > 2.5)
    car.joystick = 0.0, 0.0
    until(run, lambda: car.state[3] < 0.1)
    assert not planner.planned and not manoeuvres(session.state)
    car.joystick = None
    until(run, lambda: planner.planned and manoeuvres(session.state) == ["brake"])
    session.pause()
    run.tick()
    assert not planner.planned and session.model.proven_acceleration == 1.7


def test_a_stage_of_the_test_that_strays_ends_it(start):
    run, car = start()
    state = run.session.state
    until(run, lambda: run.session.manoeuvre)
    car.build = replace(BUILD, steer_trim=-0.1)
    until(run, lambda: run.rig.controller.guard.progress.track_use > state.track_use_limit + 0.05)
    car.build = BUILD
    until(run, lambda: state.learned.stages[-1]["setback"])
    assert "No grip test, because the car has strayed" in state.notes[-1]
    assert not run.session.manoeuvre and run.session.model.proven_acceleration == 1.7


def test_without_grip_use_the_trials_still_keep_a_reserve(start):
    slippery = replace(BUILD, front=Tyre(0.4, 10, 1.5), rear=Tyre(0.42, 13, 1.5))
    run, _ = start(build=slippery, grip_use=0, tuned_weights="q_contour")
    state = warmed_up(run)
    assert acceleration_limit(state.driven_on) == pytest.approx(0.7 * state.learned.grip, abs=0.01)
    assert 0.8 < state.learned.grip / slippery.grip < 1.1

    run, _ = start(build=slippery, grip_use=0, tuned_weights="q_contour", max_speed=6)
    assert run.session.request.is_warm_up


def test_a_manoeuvre_is_called_off_when_the_imu_dies(start):
    run, car = start()
    until(run, lambda: run.session.manoeuvre)
    car.inertial = list
    until(run, lambda: not run.session.manoeuvre, seconds=2)
    assert "it needs the IMU" in run.session.state.notes[-1]
    assert not manoeuvres(run.session.state)


def test_a_brake_that_was_not_driven_is_tried_again(start):
    run, _ = start()
    state, controller = run.session.state, run.rig.controller
    until(run, lambda: controller.mpcc.manoeuvres.planned)
    controller.drive_once(None)  # As when it arrives while the car crawls.
    until(run, lambda: len(manoeuvres(state)) == 2)
    assert manoeuvres(state) == ["brake", "brake"]
    assert warmed_up(run).learned.braking > 3


def test_swerves_that_were_not_driven_measure_nothing(start):
    run, _ = start()
    state = run.session.state
    until(run, lambda: manoeuvres(state) == ["brake"])
    run.rig.controller.drive_once = lambda _: None
    until(run, lambda: state.learned.fixed or "No grip test" in "".join(state.notes))
    assert not state.learned.grip


class Vesc4(F1tenthCar):
    def inertial(self):
        return [(time, 0.0, 0.0, 0.0, speed) for time, *_, speed in super().inertial()]


@pytest.mark.parametrize(
    ("kind", "values", "cause"),
    [
        (Vesc4, {}, "it needs the IMU"),
        (F1tenthCar, {"imu_topic": ""}, "it needs imu_topic"),
        (F1tenthCar, {"car_width": 1.5, "abandon_track_use": 0.63}, "allow no hard swerve"),
    ],
    ids=["zeros", "no IMU", "no room"],
)
def test_without_an_imu_or_room_that_is_said_and_the_car_warms_up_in_steps(
    start, kind, values, cause
):
    run, _ = start(kind, **values)
    state = run.session.state
    until(run, lambda: len(state.learned.stages) == 2)
    assert any(line.startswith("No grip test") and cause in line for line in run.session.said)
    assert not manoeuvres(state) and run.session.model.proven_acceleration < 2.1
    assert state.driven_on.given_acceleration == 4 and state.seed["grip_use"] == 0.52


def test_a_warm_up_in_steps_ends_in_the_same_place_after_a_kill_and_with_a_wrong_mass(start):
    values = {"test_grip": False, "car_mass": 2 * BUILD.mass, "warm_up_step": 1.2}
    run, _ = start(**values)
    until(run, lambda: run.session.state.learned.stages)
    run, _ = start(**values)
    state = warmed_up(run)
    assert acceleration_limit(state.driven_on.changed({"grip_use": 0.6})) > 3.3
    assert not any("matches" in line for line in run.session.said)


def test_a_run_from_before_the_grip_test_goes_on_and_its_best_yaml_drives_as_it_did(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(ROOT)
    stored, folder = summary_of(OLD_RUN), shutil.copytree(OLD_RUN, tmp_path / "run")
    options = "--config=f1tenth", "--set=sim_car=f1tenth", "--track=examples/hall.yaml"
    code, out, _ = cli("sim", *options, "--set=max_trials=4", "--set=report=false", "--out", folder)
    summary, events = summary_of(folder), read_events(folder)
    assert code == 0 and summary["trials"][:3] == stored["trials"] and len(summary["trials"]) == 4
    assert summary["car"] == stored["car"] and summary["grip"] is None
    assert "Grip test" not in out and not {"unproven", "drift"} & {e["event"] for e in events}

    simulated = {"sim_car": "f1tenth", "sim_odometry_rate": 40, "autostart": True}
    alone, on_top = (
        load_settings([*c, OLD_RUN / "best.yaml"], simulated) for c in ([], ["f1tenth"])
    )
    assert acceleration_limit(alone) == acceleration_limit(on_top)
    lap = drive_laps(Rig(on_top, track_of(on_top)), 2)[-1]
    assert lap.lap_time == pytest.approx(stored["best_lap_time"], rel=0.015)


def test_a_stored_run_on_a_measured_grip_opens_whole(start, tmp_path):
    sample = ROOT / "test/samples/run_v4_f1tenth"
    stored = summary_of(shutil.copytree(sample, tmp_path, dirs_exist_ok=True))
    run, _ = start(sim_car="f1tenth", max_trials=3)
    now = summary_of(tmp_path)
    assert {key: now[key] for key in stored} == stored
    best = load_settings([sample / "best.yaml"])
    assert run.session.model.measured_grip == best.measured_grip == stored["grip"]
    assert acceleration_limit(best) == pytest.approx(stored["best"]["grip_use"] * stored["grip"])


@pytest.mark.parametrize(("given", "cap"), [({}, 4), ({"max_acceleration": 6}, 6), ("off", 0)])
def test_max_acceleration_takes_the_place_of_the_cap_for_an_unmeasured_floor(given, cap):
    given = {"max_acceleration": given} if isinstance(given, str) else given
    assert load_settings(["f1tenth"], {"track": HALL} | given).given_acceleration == cap


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("fast", 7, 9.5), ("gentle", 4, 5.5), ("stalling_poses", None, None)],
)
def test_fit_gives_the_grip_that_a_real_imu_bears_out(cli, tmp_path, name, least, most):
    configs = "--config=f1tenth", f"--config={public_data('f1tenth_laps/car.yaml')}"
    bag = public_data(f"f1tenth_bags/{name}")
    fit = json.loads(cli("fit", bag, *configs, "--json", "--out", tmp_path)[1])
    assert least < fit["grip"] < most if least else fit["grip"] is None
    assert any("The grip was not reached" in note for note in fit["notes"]) != bool(least)
