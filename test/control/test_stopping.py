"""Stops of a car that has its own equations, and differs from the controller's model."""

import math
from dataclasses import replace

import pytest

from benchmarks.random_cars import STOCK, Build, OwnCar
from benchmarks.stops import CAUSES, falling_behind, in_world_frame, stop_once
from coat_mpc_ros.car.state import to_body_frame
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.control.guard import TRANSITIONS, Event, State
from coat_mpc_ros.laps.records import GIVEN_UP, Halt, InForce, Outcome, Purpose, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.lockstep.own_car import Adapter
from coat_mpc_ros.settings import Settings
from support.data import DEMO

CAR = Build(STOCK.figures | {"car_inertia": 6e-4, "car_cd0": 0.09}, 1.5, 0.005, 0.1)
RACING = Settings(q_contour=100)
TRIAL = Request({"q_contour": 90.0}, 3, Purpose.TRIAL, "t3", {"q_contour": 400.0})


class Drive:
    def __init__(self, sense=None, **settings):
        self.car = OwnCar(CAR, DEMO)
        self.rig = Rig(RACING.changed(settings), DEMO, Adapter(self.car))
        self.rig.sense = sense or self.rig.sense
        self.controller, self.guard = self.rig.controller, self.rig.controller.guard
        self.laps, self.torques, self.top_speed = [], [], 0.0
        self.guard.enable(self.run(0.1).rig.now)

    def step(self, state, command, in_force):
        self.torques += [command.torque] if command else []

    def run(self, seconds, sense=None):
        before, until = self.rig.sense, self.rig.now + seconds
        self.rig.sense, self.torques = sense or before, []
        while self.rig.now < until - 1e-9:
            self.controller.hear_tuner(self.rig.now)
            self.laps += self.rig.tick(self)
            self.top_speed = max(self.top_speed, self.car.state[3])
        self.rig.sense = before
        return self


@pytest.mark.parametrize("after, brake", [(0.4, 0.0), (2.1, 0.3)])
@pytest.mark.parametrize("cause", CAUSES)
def test_a_stop_keeps_off_the_wall_and_never_reverses(cause, after, brake):
    stop = stop_once(CAR, RACING.changed({"brake_torque": brake}), cause, after)
    assert stop.speed > 1.5 and not stop.touched and stop.least_speed > -0.02
    assert stop.drives_on == ("gap" in cause)


def test_the_brake_shortens_a_stop():
    coasting, braking = (
        stop_once(CAR, RACING.changed({"brake_torque": brake}), "Disabled", 1.0)
        for brake in (0, 0.3)
    )
    assert braking.distance < 0.6 * coasting.distance


def test_only_a_clear_sample_starts_the_motor_and_only_a_person_ends_a_disable():
    ways_in = {e for row in TRANSITIONS.values() for e, to in row.items() if to is State.DRIVING}
    ways_out = {e for e, to in TRANSITIONS[State.DISABLED].items() if to is not State.DISABLED}
    assert (ways_in, ways_out) == ({Event.CLEAR}, {Event.ENABLE})
    assert all(TRANSITIONS[state][Event.DISABLE] is State.DISABLED for state in State)


def test_a_stop_request_disables_the_car():
    drive = Drive(autostart=True).run(2)
    drive.controller.request(Request({}, 0, Purpose.STOP), drive.rig.now)
    assert set(drive.run(7).torques) == {0} and not drive.guard.enabled


def test_a_car_that_spins_is_stopped():
    drive = Drive().run(0.5)
    began = drive.rig.now

    def spinning(state):
        turned = 8 * (state.time - began)
        vx, vy = to_body_frame(state.vx, state.vy, turned)
        return replace(state, yaw=state.yaw + turned, vx=vx, vy=vy)

    drive.run(0.4, spinning)
    assert drive.guard.halt is Halt.WRONG_WAY and drive.torques[-1] == 0


def test_a_trial_waits_until_the_car_is_under_way():
    drive = Drive()
    drive.controller.request(TRIAL, drive.rig.now)
    assert drive.run(0.2).controller.in_force.request.weights == TRIAL.fallback
    assert drive.run(2).controller.in_force.request == TRIAL


def test_weights_that_were_given_up_never_come_back_and_a_new_timer_learns_of_it():
    drive, risky = Drive().run(2), replace(TRIAL, track_use_limit=0.05)
    drive.controller.request(risky, drive.rig.now)
    drive.run(1)
    for _ in range(20):
        assert drive.run(0.5).controller.in_force.request.weights == TRIAL.fallback
    active = drive.controller.in_force.request
    (lap,) = LapTimer(DEMO, RACING).set_in_force(InForce(active, 0))
    assert (active.token, lap.request.token, lap.outcome) == (f"t3{GIVEN_UP}", "t3", "abandoned")


@pytest.mark.parametrize("hand_speed", [0.0, 0.5])
def test_a_car_that_is_picked_up_during_an_occlusion_stays_off(hand_speed):
    drive = Drive().run(3)
    x, y, yaw = drive.car.state[:3]
    began = drive.rig.now

    def in_hand(state):
        walked = hand_speed * (state.time - began)
        place = {"x": x + walked * math.cos(yaw), "y": y + walked * math.sin(yaw), "yaw": yaw}
        return replace(state, **place, vx=hand_speed, vy=0.0, yaw_rate=0.0)

    drive.run(0.3, lambda state: None)
    assert set(drive.run(3, in_hand).torques) == {0} and not drive.guard.enabled


def test_a_pose_that_was_frozen_from_the_start_is_noticed_at_walking_speed():
    first = []
    drive = Drive(lambda s: replace((first.append(s), first[0])[1], time=s.time)).run(3)
    assert drive.guard.halt is Halt.BLOCKED and drive.top_speed < 0.9 and not drive.car.touched


def test_a_twist_in_the_wrong_frame_stops_the_car_on_the_track():
    drive = Drive(in_world_frame, autostart=True).run(10)
    assert drive.guard.fault is Fault.WRONG_TWIST and not drive.car.touched


def test_growing_latency_is_named():
    assert Drive().run(3).run(4, falling_behind(0.1)).guard.fault is Fault.LATE


@pytest.mark.parametrize(
    "glitch",
    [
        lambda s: replace(s, y=s.y + 0.12),
        lambda s: replace(s, x=0.0, y=0.0, yaw=0.0, vx=0.0, vy=0.0, yaw_rate=0.0),
        lambda s: replace(s, yaw=s.yaw + math.pi),
    ],
    ids=["aside", "zeros", "flipped"],
)
def test_one_bad_sample_changes_nothing(glitch):
    def timed(sense):
        drive = Drive()
        drive.controller.request(Request({}, 0, Purpose.TRIAL), drive.rig.now)
        (lap,) = drive.run(4).run(0.01, sense).run(4).laps
        return lap.lap_time, lap.track_use

    assert timed(glitch) == pytest.approx(timed(None), abs=0.03)


def test_a_slope_is_no_lift():
    drive = Drive().run(2)
    began = drive.rig.now
    assert not drive.run(6, lambda s: replace(s, z=0.03 * (s.time - began))).guard.halt


def test_a_clock_step_goes_into_no_lap():
    drive = Drive(autostart=True)
    drive.controller.request(Request({}, 0, Purpose.TRIAL), drive.rig.now)
    spoiled, whole = drive.run(4).run(16, lambda s: replace(s, time=s.time + 0.3)).laps[:2]
    assert spoiled.outcome is Outcome.INTERRUPTED and whole.lap_time < 4.9


def test_a_departure_counts_once_even_with_nobody_judging():
    drive = Drive().run(3)
    drive.car.build = replace(CAR, figures=CAR.figures | {"car_df": 0.1})
    drive.run(6)
    assert len(drive.rig.laps.timer.departures.take()) == drive.car.departures > 0
