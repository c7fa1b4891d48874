import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.driving import drive_laps, rig_for
from benchmarks.random_tracks import random_setup
from coat_mpc_ros.car.state import Command
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import CarModel, Halt, Outcome, Purpose, Request
from coat_mpc_ros.settings import Settings
from support.data import DEMO, public_data


class Watch:
    """Runs a rig, and checks every command on the way."""

    def __init__(self, **settings):
        self.rig = rig_for(**settings)
        self.guard = self.rig.controller.guard
        self.commands, self.laps = [], []

    def step(self, state, command, in_force):
        if command:
            assert 0 <= command.torque <= 1 and abs(command.steer) <= 0.349
            self.commands.append((self.rig.now, command.torque))

    def run(self, seconds):
        until = self.rig.now + seconds
        while self.rig.now < until - 1e-9:
            self.laps += self.rig.tick(self)
        return self

    def stops_within(self, seconds):
        began = self.rig.now
        assert self.commands[-1][1] > 0
        self.run(0.4)
        return (
            [torque for time, torque in self.commands if time <= began + seconds][-1]
            == 0
            == self.commands[-1][1]
        )

    def drives(self):
        return self.run(1.5).guard.halt is None and self.guard.progress.speed > 0.5


@pytest.fixture
def driving():
    """Enabled by hand, as a real car is, and in the middle of a trial."""
    watch = Watch(autostart=False, sim_odometry_rate=120).run(0.1)
    watch.rig.controller.request(Request({}, 1, Purpose.TRIAL), 0)
    assert watch.guard.enable(watch.rig.now) == ""
    return watch.run(3.0)


def test_weights_change_the_lap_without_a_new_solver():
    rig = rig_for()
    assert drive_laps(rig, 1)[0].lap_time == pytest.approx(5.36, abs=0.08)
    rig.controller.request(Request({"q_contour": 30.0}, 7, Purpose.TRIAL), rig.now)
    while not (laps := rig.tick()):
        pass
    assert laps[0].request.trial == 7 and laps[0].lap_time < 4.68


@pytest.mark.parametrize("track", ["demo", "eight", "FREIBURG_FULL_TRACK.yaml"])
@pytest.mark.parametrize("q_contour, q_lag", [(0, 60), (5, 1000), (100, 300), (1000, 60)])
def test_it_keeps_to_the_track_over_the_whole_range(track, q_contour, q_lag):
    track = str(public_data(f"tracks/{track}")) if "." in track else track
    laps = drive_laps(rig_for(track=track, q_contour=q_contour, q_lag=q_lag), 2)
    assert [lap.outcome for lap in laps] == [Outcome.COMPLETED] * 2


@pytest.mark.parametrize("track", ["demo", "boot"])
def test_a_small_q_lag_neither_pays_nor_leaves_the_track(track):
    loose, tight = (
        drive_laps(rig_for(track=track, q_contour=15, q_lag=q_lag), 2)[-1] for q_lag in (2, 500)
    )
    assert loose.lap_time == pytest.approx(tight.lap_time, rel=0.01)
    assert loose.track_use < tight.track_use + 0.05


@pytest.mark.parametrize("q_contour", [0, 500, 1000])
def test_without_q_lag_the_car_is_stopped_on_the_track_and_does_not_creep_on(q_contour):
    rig = rig_for(q_contour=q_contour)
    drive_laps(rig, 1)
    began = rig.now
    rig.controller.request(Request({"q_lag": 0.0}, 1, Purpose.TRIAL), began)
    while not (laps := rig.tick()):
        pass
    assert laps[0].outcome is Outcome.UNFINISHED and laps[0].track_use < 0.8
    assert rig.now < began + 10


@pytest.mark.parametrize("number", [3, 5, 15])
@pytest.mark.parametrize("q_contour, q_lag", [(30, 500), (5, 300)])
def test_the_end_of_the_plan_follows_a_turn_after_a_fast_stretch(number, q_contour, q_lag):
    setup = replace(random_setup(number), values={})
    lap = drive_laps(setup.rig(q_contour=q_contour, q_lag=q_lag), 1)[0]
    assert lap.outcome is Outcome.COMPLETED


@pytest.mark.parametrize("place", range(8))
def test_it_starts_from_rest_anywhere(place):
    watch, side = Watch(), (-1) ** place
    watch.rig.car.place(
        place / 8 * DEMO.length, offset=0.12 * side, turned_by=0.25 * side * (-1) ** (place // 2)
    )
    assert watch.run(2).drives() and watch.guard.progress.s > place / 8 * DEMO.length + 3


def test_the_delay_is_compensated():
    told, untold = (
        drive_laps(rig_for(sim_delay=0.1, delay=delay, q_contour=50), 1)[0] for delay in (0.1, 0)
    )
    assert told.lap_time < 4.8 and (
        untold.lap_time is None or untold.track_use > told.track_use + 0.1
    )


def jittered(state):
    late = np.random.default_rng(round(state.time * 250)).random() < 0.09
    return replace(state, time=state.time - 0.01) if late else state


@pytest.mark.parametrize(
    "rate, sense",
    [
        (30, lambda s: replace(s, yaw=math.remainder(s.yaw, math.tau))),
        (30, lambda s: replace(s, yaw=s.yaw + 2000 * math.pi, time=s.time + 1.7e9)),
        (250, jittered),
        (250, lambda s: None if s.time % 1.3 < 0.1 else s),
        (50, lambda s: s),
    ],
    ids=["wrapped yaw", "large yaw and time", "stamps step back", "gaps", "50 Hz"],
)
def test_odometry_as_real_estimators_send_it(rate, sense):
    watch = Watch(sim_odometry_rate=rate)
    watch.rig.sense = sense
    watch.run(9.5)
    assert [lap.lap_time for lap in watch.laps] == pytest.approx([5.36], abs=0.25)
    assert 26 <= len(watch.commands) / 9.5 <= 31


def test_the_car_stands_until_enabled():
    watch = Watch(autostart=False)
    assert "No odometry" in watch.guard.enable(0)
    assert {torque for _, torque in watch.run(1).commands} == {0}


@pytest.mark.parametrize(
    "sense, halt",
    [
        (lambda s: None, Halt.STALE_ODOMETRY),
        (lambda s: replace(s, time=4.0), Halt.STALE_ODOMETRY),
        (lambda s: replace(s, vx=math.nan), Halt.BAD_ODOMETRY),
        (lambda s: replace(s, x=math.inf), Halt.BAD_ODOMETRY),
        (lambda s: replace(s, vy=1e30), Halt.BAD_ODOMETRY),
        (lambda s: replace(s, x=s.x + 50), Halt.MOVED),
        (lambda s: replace(s, z=0.2), Halt.MOVED),
    ],
    ids=["silent", "frozen", "nan", "inf", "absurd", "jumped", "lifted"],
)
def test_bad_odometry_stops_the_car_and_is_not_blamed_on_the_weights(driving, sense, halt):
    driving.rig.sense = sense
    assert driving.stops_within(0.15) and driving.guard.halt is halt
    driving.rig.sense = lambda state: state
    driving.run(2)
    assert driving.laps[0].outcome is Outcome.INTERRUPTED


def test_a_frozen_pose_with_fresh_stamps_stops_the_car(driving):
    last = driving.rig.car.advance_to(driving.rig.now)
    driving.rig.sense = lambda state: replace(last, time=state.time)
    assert driving.stops_within(0.15) and driving.laps[0].outcome is Outcome.INTERRUPTED


def test_a_car_that_was_caught_during_a_dropout_does_not_drive_off(driving):
    driving.rig.sense = lambda state: None
    driving.run(0.5).rig.car.place(driving.guard.progress.s + 0.5)
    driving.rig.sense = lambda state: state
    assert not driving.drives()


@pytest.mark.parametrize("dropout", [0.2, 0.0])
def test_a_departure_just_after_a_dropout_is_not_blamed_on_the_weights(dropout):
    watch = Watch()
    watch.rig.controller.request(Request({}, 1, Purpose.TRIAL), 0)
    watch.run(2.6).rig.sense = lambda state: None
    watch.run(dropout).rig.sense = lambda state: state
    assert watch.run(0.1).guard.halt is None
    watch.rig.car.configure(Settings(sim_grip=0.15))
    assert watch.run(1.5).rig.car.departures
    assert watch.laps[-1].outcome is (Outcome.INTERRUPTED if dropout else Outcome.UNFINISHED)


def test_one_wild_stamp_costs_one_lap():
    watch = Watch().run(2)
    watch.rig.sense = lambda state: replace(state, time=state.time + 500)
    watch.run(0.01).rig.sense = lambda state: state
    watch.run(5).rig.controller.request(Request({}, 9, Purpose.TRIAL), watch.rig.now)
    assert 9 in [lap.request.trial for lap in watch.run(12).laps if lap.lap_time]


def test_the_controller_itself_gives_up_near_the_border(driving):
    controller = driving.rig.controller
    risky = Request(
        {"q_contour": 9.0}, 3, Purpose.TRIAL, fallback={"q_contour": 400.0}, track_use_limit=0.05
    )
    controller.request(risky, driving.rig.now)
    assert driving.run(0.9) and controller.in_force.request.weights == {"q_contour": 400}


def test_a_brief_dropout_is_ridden_out_and_a_long_one_needs_enabling():
    watch = Watch(autostart=False, track="oval").run(0.1)
    watch.guard.enable(watch.rig.now)
    for seconds, goes_on in ((0.2, True), (1.5, False)):
        watch.run(0.6).rig.sense = lambda state: None
        watch.run(seconds).rig.sense = lambda state: state
        assert watch.drives() == goes_on


def test_disabling_holds_even_with_autostart():
    watch = Watch().run(2)
    watch.guard.disable()
    assert watch.stops_within(0.04) and not watch.run(6).drives()


def test_a_car_that_left_the_track_waits_to_be_put_back_and_enabled(driving):
    driving.rig.car.configure(driving.rig.car._settings.changed({"sim_grip": 0.3}))
    while driving.guard.progress.track_use <= 1:
        driving.run(0.001)
    assert driving.commands[-1][1] == 0 and "left the track" in driving.guard.enable(
        driving.rig.now
    )
    driving.rig.car.configure(driving.rig.car._settings.changed({"sim_grip": 1}))
    assert not driving.drives() and driving.laps[0].outcome is Outcome.UNFINISHED
    driving.rig.car.place(7.0, turned_by=math.pi)
    assert "Turn it round" in driving.run(0.2).guard.enable(driving.rig.now)
    driving.rig.car.place(7.0)
    assert driving.run(0.2).guard.enable(driving.rig.now) == "" and driving.drives()


def test_a_car_that_cannot_move_is_not_left_pushing():
    watch = Watch(autostart=False, sim_power=0.05, sim_drag=10).run(0.1)
    watch.rig.controller.request(Request({}, 0, Purpose.TRIAL), 0)
    watch.guard.enable(watch.rig.now)
    assert watch.run(2.5).guard.halt is Halt.BLOCKED
    assert {lap.outcome for lap in watch.laps} == {Outcome.INTERRUPTED}


def test_one_failed_solve_falls_back_and_poisons_nothing(driving, capfd):
    mpcc = driving.rig.controller.mpcc
    good, count = mpcc.solver.weights.copy(), len(driving.commands)
    mpcc.solver.weights[0] = math.nan
    while len(driving.commands) == count:
        driving.run(0.001)
    assert mpcc.status != 0 and driving.commands[-1][1] > 0
    mpcc.solver.weights[:] = good
    assert driving.run(7).laps[0].lap_time == pytest.approx(5.36, abs=0.08)
    assert capfd.readouterr() == ("", "")


def test_repeated_solver_failure_stops_the_car(driving):
    driving.rig.controller.mpcc.solver.weights[0] = math.nan
    assert driving.stops_within(0.15) and driving.guard.halt is Halt.SOLVER


def test_the_controller_falls_back_when_the_tuner_dies(driving):
    controller = driving.rig.controller
    controller.request(
        Request({"q_contour": 9.0}, 3, Purpose.TRIAL, fallback={"q_contour": 400.0}),
        driving.rig.now,
    )
    assert driving.run(0.5) and controller.in_force.request.weights == {"q_contour": 9}
    with pytest.raises(InputError, match="tuner/pause"):
        controller.set_weights({"q_lag": 100.0}, driving.rig.now)
    assert driving.run(0.6) and controller.in_force.request.weights == {"q_contour": 400}
    controller.set_weights({"q_lag": 100.0}, driving.rig.now)
    assert driving.run(0.1) and controller.mpcc.solver.weights[:2].tolist() == [400, 100]


@pytest.mark.parametrize("weights", [{"q_contour": math.nan}, {"q_lag": -1.0}, {"q_other": 1.0}])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match=next(iter(weights))):
        rig_for().controller.request(Request(weights), 0)


@pytest.mark.parametrize("world", [False, True])
def test_a_twist_in_the_wrong_frame_is_noticed(driving, world):
    check, seen = type(driving.rig.controller.twist_check)(), []

    def sense(state):
        turned = complex(state.vx, state.vy) * np.exp(1j * state.yaw * world)
        check.update(replace(state, vx=turned.real, vy=turned.imag), jumped=False)
        seen.append(check.disagrees)
        return state

    driving.rig.sense = sense
    driving.run(5)
    assert any(seen) == world


def test_the_simulator_behaves_like_the_firmware():
    car = rig_for(sim_noise=0).car
    car.command(Command(math.nan, 0.0), car.time, car.time)
    assert car.advance_to(car.time + 0.03).vx == 0
    peak = car.advance_to(car.time + 0.2).vx
    assert peak > 0.8 and car.advance_to(car.time + 0.2).vx < peak


@pytest.mark.parametrize("q_contour, q_lag", [(100, 500), (200, 15), (200, 1000)])
def test_a_plan_that_overshoots_is_not_followed_off_the_track(q_contour, q_lag):
    """With full steps at this setup's 20 Hz, the end of the plan comes to swing by metres."""
    laps = drive_laps(random_setup(7010).rig(q_contour=q_contour, q_lag=q_lag), 3)
    assert all(lap.lap_time and lap.track_use < 0.8 for lap in laps)


@pytest.mark.parametrize("autostart", [False, True])
@pytest.mark.parametrize("height, speed", [(0.3, 0.0), (0.0, 0.4)], ids=["lifted", "carried"])
def test_a_car_in_a_hand_gets_no_torque_when_its_model_arrives(autostart, height, speed):
    watch = Watch(autostart=autostart, await_model=True).run(0.1)
    assert watch.guard.enable(watch.rig.now) == ""
    began = watch.run(0.5).rig.now

    def in_hand(state):
        seconds = state.time - began
        return replace(state, x=state.x + speed * seconds, vx=speed, z=min(0.3 * seconds, height))

    watch.rig.sense = in_hand
    watch.run(1).rig.controller.set_model(CarModel({}))
    assert {torque for _, torque in watch.run(1.5).commands} == {0}
    assert watch.guard.halt is Halt.MOVED


def test_only_a_car_that_has_never_driven_is_told_of_reverse_track(driving):
    new = Watch(autostart=False)
    for watch in (new, driving):
        watch.rig.car.place(7.0, turned_by=math.pi)
    assert "reverse_track" in new.run(0.3).guard.enable(new.rig.now)
    refusal = driving.run(0.3).guard.enable(driving.rig.now)
    assert "has spun" in refusal and "reverse_track" not in refusal


def test_a_lower_speed_limit_is_met_by_coasting_and_not_by_swerving():
    """Told at once to be slow, the plan scrubs speed off with the steering."""
    watch, uses = Watch(track="oval").run(3.6), []
    assert watch.guard.progress.speed > 1.8
    watch.rig.controller.set_model(CarModel({}, speed_limit=0.8))
    for _ in range(120):
        uses.append(watch.run(1 / 30).guard.progress.track_use)
    assert max(uses) < 0.35 and 0.6 < watch.guard.progress.speed < 0.9
