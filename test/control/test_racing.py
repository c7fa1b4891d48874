"""The race line and the limit of acceleration, in closed loop."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.driving import drive_laps, rig_for
from benchmarks.random_cars import random_build
from benchmarks.stops import stop_once
from coat_mpc_ros.control.speeds import full_grip
from coat_mpc_ros.laps.records import CarModel, Halt, Request
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.parameter_file import read_parameter_files
from coat_mpc_ros.track.race_line import race_line
from support.data import DEMO, ROOT

RACE = read_parameter_files(["car", "race"]) | {"learn_grip": False}
GRIP = full_grip(Settings())


class Motion:
    """The states and the commands of some seconds of driving."""

    def __init__(self, rig, seconds):
        self.states, self.commands = [], []
        until = rig.now + seconds
        while rig.now < until:
            rig.tick(self)

    def step(self, state, command, _):
        self.states.append(state)
        self.commands.append((command.torque, command.steer))

    @property
    def sideways(self):
        return np.percentile([abs(state.vx * state.yaw_rate) for state in self.states], 95)


def test_racing_beats_the_centre_line_and_keeps_to_the_race_line():
    racing = RACE | {"grip_use": 1.0, "border_margin": 0.04}
    lap, centred = (drive_laps(rig_for(**racing | {"race_line": on}), 1)[0] for on in (True, False))
    line = race_line(DEMO, 0.12, 0.04).points
    strays = [np.linalg.norm(line - point[:2], axis=1).min() for point in lap.trace]
    assert lap.lap_time < 0.98 * centred.lap_time and lap.track_use < 0.7
    assert np.mean(strays) < 0.035


@pytest.mark.parametrize(
    "limits, most",
    [({"grip_use": 0.5}, 0.5 * GRIP), ({"grip_use": 0.9, "max_acceleration": 3.0}, 3.0)],
)
def test_the_car_turns_at_its_limit_of_acceleration(limits, most):
    assert Motion(rig_for(**RACE | limits), 8).sideways == pytest.approx(most, rel=0.15)


@pytest.mark.parametrize("own, sent", [(3.0, 6.0), (6.0, 3.0)])
def test_a_tuner_can_lower_a_persons_max_acceleration_but_not_raise_it(own, sent):
    rig = rig_for(**RACE, max_acceleration=own)
    rig.controller.set_model(CarModel({}, proven_acceleration=sent))
    assert Motion(rig, 8).sideways == pytest.approx(3.0, rel=0.15)


def test_grip_and_margin_change_at_speed_without_a_jolt_or_a_compiler(monkeypatch):
    rig = rig_for(**RACE, sim_noise=0)
    monkeypatch.setenv("CC", "no-such-compiler")
    Motion(rig, 2)
    bold, careful = {"grip_use": 1.0, "border_margin": 0.03}, {"grip_use": 0.6}
    for weights in (bold, careful) * 4:
        rig.controller.request(Request(weights), rig.now)
        before = rig.controller.mpcc.path[1:21, :2].copy()
        Motion(rig, 0.02)
        assert np.abs(rig.controller.mpcc.path[:20, :2] - before).max() < 0.025
        uses = [DEMO.locate(state.x, state.y)[1] for state in Motion(rig, 1.4).states]
        assert max(uses) < 0.72 and rig.controller.mpcc.limits.grip_use == weights["grip_use"]


@pytest.mark.parametrize("number", range(4))
def test_a_car_with_quick_inputs_and_much_friction_moves_off_anywhere(number):
    for start in np.arange(0, 1, 0.2):
        rig = rig_for(**RACE | random_build(number).figures | {"car_cd0": 0.25}, sim_start=start)
        for _ in range(24):
            rig.tick()
            assert rig.controller.guard.halt is not Halt.SOLVER
        assert rig.controller.guard.progress.speed > 0.7


@pytest.mark.parametrize("cause", ["Disabled", "Odometry is lost"])
def test_a_stop_from_the_race_line_keeps_off_the_wall(cause):
    build = replace(random_build(1), power_slide=0)  # Only a fit could allow for that.
    settings = Settings(**RACE | build.figures | {"grip_use": 1.0, "border_margin": 0.04})
    stops = [stop_once(build, settings, cause, after) for after in np.arange(0, 4.5, 0.7)]
    assert max(stop.speed for stop in stops) > 2.2
    assert not any(stop.touched or stop.drives_on for stop in stops)


def test_a_stored_best_yaml_laps_as_it_did():
    """The lap time is that of the release that wrote the file."""
    settings = load_settings([ROOT / "test/samples/run_v2/best.yaml"], {"sim_car": "chronos"})
    lap = drive_laps(rig_for(**Settings.values_in(settings) | {"autostart": True}), 2)[-1]
    assert lap.lap_time == pytest.approx(6.219, rel=0.003)
