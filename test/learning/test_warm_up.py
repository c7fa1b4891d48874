import cmath
import shutil
from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial

import pytest

from benchmarks.driving import drive_laps
from benchmarks.random_cars import STOCK, Build, OwnCar
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import DriveLog, Halt, Purpose
from coat_mpc_ros.lockstep.loop import Rig, Run
from coat_mpc_ros.lockstep.own_car import Adapter
from coat_mpc_ros.runs import simulate
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.session.warming_up import at_once
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.settings.parameter_file import read_parameter_files
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.journal import read_events
from support.data import DEMO, ROOT, summary_of
from support.sessions import full_disk

UNKNOWN = Build(model_in(load_settings(["chronos"])), noise=2, play=0.01, power_slide=0.15)


@pytest.fixture
def tune(tmp_path):
    return partial(simulate, config="car", out=tmp_path, report=False, use_twin=False)


@pytest.fixture
def start(tmp_path):
    """Starts a lockstep run. The previous one dies first, without a goodbye."""
    with ExitStack() as stack:

        def run(**values):
            stack.close()
            settings = Settings(
                **{"out": str(tmp_path / "run"), "autostart": True, "use_twin": False, **values}
            )
            session = stack.enter_context(closing(Session(settings, DEMO, "sim")))
            return Run(Rig(settings, DEMO), session)

        yield run


def until(run, condition):
    while not condition(run.session.state):
        run.tick()
    return run


def kinds(folder):
    return [event["event"] for event in read_events(folder)]


def test_an_unknown_car_is_learned_and_tuned_and_best_yaml_drives_the_same(tune, tmp_path):
    car = OwnCar(UNKNOWN, DEMO)
    summary = tune(car)
    assert summary == summary_of(tmp_path)
    assert summary["status"] == "converged" and not car.touched and car.state[3] < 0.15
    assert summary["best_lap_time"] < 0.94 * summary["seed_lap_time"]
    assert 12 < summary["warm_up_seconds"] < 40 and summary["model_error"]["1"] < 0.25
    assert summary["seconds_driven"] == pytest.approx(car.time - 1, abs=4)
    events = kinds(tmp_path)
    assert "stage" not in events[events.index("model") :]

    best = load_settings([tmp_path / "best.yaml"], {"autostart": True})
    assert model_in(best) == summary["car"] != STOCK.figures
    # This car slides under power, which adapt takes for lost grip for a moment.
    for adapt, tolerance in ((False, 0.025), (True, 0.05)):
        rig = Rig(best.changed({"adapt": adapt}), DEMO, Adapter(OwnCar(UNKNOWN, DEMO)))
        lap = drive_laps(rig, 2)[-1]
        assert lap.lap_time == pytest.approx(summary["best_lap_time"], rel=tolerance)


def test_without_the_warm_up_that_car_hits_the_wall_and_is_not_put_back(tune):
    car = OwnCar(UNKNOWN, DEMO)
    summary = tune(car, learn_car=False)
    assert car.touched and summary["best"] is None and summary["warm_up_seconds"] == 0
    assert summary["car"] == STOCK.figures and summary["model_error"] is None


def test_a_car_that_matches_its_model_warms_up_briefly(tune):
    summary = tune(OwnCar(STOCK, DEMO), max_trials=1)
    assert summary["warm_up_seconds"] <= 21 and summary["seed_lap_time"] < 5.5


class WorldTwist(OwnCar):
    def advance_to(self, time):
        x, y, yaw, vx, vy, yaw_rate = super().advance_to(time)
        velocity = complex(vx, vy) * cmath.exp(1j * yaw)
        return x, y, yaw, velocity.real, velocity.imag, yaw_rate


class Surging(OwnCar):
    """Its motor has a will of its own."""

    def command(self, torque, steer, stamp):
        super().command(torque + 0.3 * (stamp % 1.8 < 0.9) - 0.1, steer, stamp)


@pytest.mark.parametrize(
    "car, words",
    [
        (lambda: OwnCar(Build(STOCK.figures | {"car_steer_gain": -1}), DEMO), "car_steer_gain"),
        (lambda: WorldTwist(STOCK, DEMO), "twist_frame"),
        (lambda: Surging(STOCK, DEMO), "no model predicts the car"),
    ],
    ids=["reversed", "twist", "surging"],
)
def test_a_car_that_cannot_be_learned_is_stopped_with_the_cause(tune, tmp_path, car, words):
    summary = tune(car := car())
    assert summary["status"] == "stopped" and words in summary["reason"] and not summary["trials"]
    stages = [event for event in read_events(tmp_path) if event["event"] == "stage"]
    assert max(stage["speed_limit"] for stage in stages) < 1


@pytest.mark.parametrize("odometry", [(1, 2), "text", 3.0])
def test_odometry_of_the_wrong_shape_is_named(tune, odometry):
    car = OwnCar(STOCK, DEMO)
    car.advance_to = lambda time: odometry
    with pytest.raises(InputError, match="Return x, y, yaw"):
        tune(car)


def test_the_model_survives_a_kill_and_is_learned_again_after_drift(start):
    values = {"sim_car": "chronos", "max_speed": 1.5, "check_interval": 2}
    run = until(start(**values), lambda state: len(state.learned.stages) == 1)
    assert run.session.state.status == "running" and "stage 2" in run.session.state.reason
    fitted = run.session.model.figures
    run = start(**values)
    assert run.session.model.figures == fitted and run.session.model.speed_limit < 1

    model = until(run, lambda state: state.trials).session.model
    assert model.figures["car_steer_gain"] == pytest.approx(0.56, abs=0.06)
    run = start(**values)
    assert run.session.model == model and run.session.request.purpose is Purpose.CHECK
    assert run.session.state.track_use_limit == pytest.approx(0.95 * 0.76)

    run.rig.car.configure(Settings(**values, sim_power=0.75))
    until(run, lambda state: state.drifts)
    assert run.session.request.is_warm_up
    until(run, lambda state: state.learned.fixed)
    assert run.session.model.figures["car_cm1"] < 0.9 * model.figures["car_cm1"]


def test_a_failed_warm_up_takes_the_mended_figures(tune):
    build = Build(STOCK.figures | {"car_steer_gain": -1})
    assert tune(OwnCar(build, DEMO))["status"] == "stopped"
    assert tune(OwnCar(build, DEMO), car_steer_gain=-1, max_trials=1)["trials"]


def test_a_car_that_cannot_move_off_ends_the_warm_up(start):
    state = until(start(sim_power=0.05, sim_drag=10), lambda state: state.stopped).session.state
    assert "does not move off" in state.reason


def test_a_learned_model_stays_when_the_run_is_resumed_without_learn_car(start, tmp_path):
    stored = summary_of(shutil.copytree(ROOT / "test/samples/run_v2", tmp_path / "run"))
    assert start(sim_car="chronos", learn_car=False).session.model.figures == stored["car"]


@pytest.mark.parametrize("cause", ["pause", "finish", "full disk"])
def test_a_warm_up_that_is_held_up_goes_back_to_its_first_stage(start, cause):
    run = start()
    session, first = run.session, run.session.model
    until(run, lambda state: len(state.learned.stages) == 2 and run.rig.car._state[3] > 1.7)
    assert session.model.proven_acceleration >= first.proven_acceleration
    if cause == "full disk":
        with full_disk(session.folder):
            session.on_note("This does not fit.")
            session.poll()
            assert session.model.speed_limit == first.speed_limit
        return
    getattr(session, cause)()
    assert session.model.proven_acceleration == first.proven_acceleration
    held_at = run.rig.now
    until(run, lambda _: run.rig.now > held_at + 4)
    assert run.rig.controller.guard.progress.speed < 1.1 * first.speed_limit < 1.2
    assert session.done == (cause == "finish")


def test_a_warm_up_that_is_paused_is_still_watched(start):
    run = start(sim_car="chronos")
    run.session.pause()
    until(run, lambda _: run.rig.now > 4)
    run.rig.car.configure(Settings(sim_car="chronos", sim_grip=0.1))
    until(run, lambda state: state.stopped or run.rig.now > 20)
    assert "strayed" in run.session.state.stopped and not run.session.state.learned.stages[1:]


def test_a_resume_repeats_no_twin_lap_and_decides_the_same(start, tmp_path):
    start = partial(start, use_twin=True, tuned_weights=("q_contour",))
    whole = until(start(), lambda state: len(state.trials) == 2).session
    asked, laps = whole.request.weights, whole.state.twin_laps
    whole.close()
    journal = tmp_path / "run/journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    last = max(index for index, line in enumerate(lines) if '"twin_lap"' in line)
    assert start().session.state.tuner.ask() == asked
    journal.write_text("".join(lines[: last - 2]))
    assert start().session.state.twin_laps == laps > 5


def test_a_run_of_format_1_goes_on_with_the_model_of_its_trials(start, tmp_path):
    journal = shutil.copytree(ROOT / "test/samples/run_v1", tmp_path / "run") / "journal.jsonl"
    before = journal.read_bytes()
    session = start(car_steer_gain=0.5).session
    assert session.model.figures == STOCK.figures and session.model.learn_grip
    assert not session.request.is_warm_up and journal.read_bytes().startswith(before)


@pytest.mark.parametrize(
    "sample, config", [("run_v2", []), ("run_v3", ["car", "race"]), ("run_v4", ["car", "race"])]
)
def test_a_stored_run_folder_opens_whole(start, tmp_path, sample, config):
    stored = summary_of(shutil.copytree(ROOT / "test/samples" / sample, tmp_path / "run"))
    start(sim_car="chronos", max_trials=3, use_twin=bool(config), **read_parameter_files(config))
    now = summary_of(tmp_path / "run")
    assert {key: now[key] for key in stored} == stored and stored["warm_up_seconds"] > 0


def test_a_later_format_is_refused(start, tmp_path):
    start().session.record("resume", version=6, settings={})
    with pytest.raises(InputError, match="format version 6"):
        start()


def test_a_prior_brings_its_model(start):
    session = start(sim_car="chronos", prior=str(ROOT / "test/samples/run_v2")).session
    assert session.model.figures == summary_of(ROOT / "test/samples/run_v2")["car"]
    assert session.request.is_warm_up


def test_a_controller_that_was_started_by_hand_brings_its_own_settings(tmp_path):
    with closing(Session(Settings(out=str(tmp_path)), DEMO, "car")) as session:
        session.start()
        assert session.request.purpose is Purpose.TRIAL and session.model is None
        session.meet_controller({"car_steer_gain": 0.5, "max_speed": 0.7})
        assert session.request.is_warm_up and session.model.speed_limit == 0.7
        assert session.model.figures["car_steer_gain"] == 0.5
        session.meet_controller({"learn_car": False})
        assert session.request.purpose is Purpose.TRIAL and session.model.speed_limit == 0


def test_a_departure_during_a_fit_lowers_the_limit(tmp_path):
    fits = []

    def later(job):
        fits.append((Future(), job))
        return fits[-1][0]

    settings = Settings(out=str(tmp_path), autostart=True, use_twin=False, sim_car="chronos")
    with closing(Session(settings, DEMO, "sim", submit=later)) as session:
        run = Run(Rig(settings, DEMO), session)
        for number in range(3):
            until(run, lambda _, number=number: len(fits) > number)
            limit = session.model.speed_limit
            if number == 2:
                session.on_drive_log(DriveLog([], Halt.OFF_TRACK))
            fits[number][0].set_result(fits[number][1]())
            until(run, lambda state, number=number: len(state.learned.stages) > number)
        assert session.model.speed_limit < limit and session.state.learned.stages[-1]["setback"]


def test_only_a_model_that_predicts_well_is_said_to_match():
    assert "matches" in wording.model_line(STOCK.figures, False, 0.03)
    assert "misses by 14%" in wording.model_line(STOCK.figures, False, 0.14)


def test_the_laps_that_wait_for_the_twin_are_in_the_books(tmp_path):
    held = []

    def submit(job):
        if job.func.__name__ == "review" or (len(held) == 1 and held[0].done()):
            return at_once(job)
        held.append(Future())
        return held[0]

    values = {"max_speed": 1.5, "tuned_weights": ("q_contour",), "max_trials": 3}
    settings = Settings(out=str(tmp_path), autostart=True, **values)
    twin = lambda *_: (None, None)  # noqa: E731
    with closing(Session(settings, DEMO, "sim", submit=submit, twin=twin)) as session:
        run = until(Run(Rig(settings, DEMO), session), lambda state: len(state.trials) == 2)
        waited_from = run.rig.now
        until(run, lambda _: run.rig.now > waited_from + 25)
        held[0].set_result((None, None))
        session.poll()
        state = until(run, lambda state: len(state.trials) == 3).session.state
    assert state.seconds_driven == pytest.approx(run.rig.now - 1, abs=2)
    assert state.laps_driven == pytest.approx(run.rig.laps.timer.progress.s / DEMO.length, abs=0.3)


def test_the_low_grip_that_the_first_stage_bears_out_does_not_end_the_warm_up(cli, tmp_path):
    values = "sim_car=chronos", "max_trials=1", "use_twin=false", "report=false"
    assert cli("sim", "--config=car", *(f"--set={v}" for v in values), "--out", tmp_path)[0] == 0
    summary = summary_of(tmp_path)
    assert summary["car"]["car_steer_gain"] == pytest.approx(0.56, abs=0.04)
    assert summary["trials"][0]["lap_time"] < 7.5  # At the first limit, a lap takes 9 s.
