from dataclasses import replace

import pytest
import yaml

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.foreign.values import parameter_file
from coat_mpc_ros.foreign.watch import Watch
from coat_mpc_ros.laps.records import InForce, Lap, Outcome, Purpose, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import TUNE_DEFAULTS
from coat_mpc_ros.settings.tuned import Tuned, with_details
from coat_mpc_ros.store import wording
from support.data import DEMO

TRIAL = Request({"/n:v": 2.0}, 3, Purpose.TRIAL, "t", {"/n:v": 1.5}, DEMO.length / 1.7, 0.7)


class Drive:
    def __init__(self):
        self.watch, self.timer = Watch(DEMO), LapTimer(DEMO, Settings(**TUNE_DEFAULTS))
        self.time, self.progress, self.speed, self.laps = 1.0, 0.0, 2.0, []

    def run(self, seconds, speed):
        for _ in range(round(seconds / 0.025)):
            self.speed += (speed - self.speed) * 0.07
            self.time, self.progress = self.time + 0.025, self.progress + 0.025 * self.speed
            state = CarState(self.time, *DEMO.pose(self.progress))
            self.watch.request(TRIAL, self.time)
            self.watch.on_state(state, self.time)
            self.laps += self.timer.update(state)
            report = InForce(self.watch.wanted(self.time), self.time, halt=self.watch.halt)
            self.laps += self.timer.set_in_force(report)
        return self


def test_only_the_third_stop_in_a_trial_is_blamed_on_it():
    drive = Drive()
    for _ in range(3):
        drive.run(5, speed=2).run(4, speed=0)
        assert drive.watch.choice.active.weights == TRIAL.fallback
    assert [lap.outcome for lap in drive.laps] == ["interrupted", "interrupted", "unfinished"]


def test_a_car_that_drives_on_slowly_is_given_up():
    (lap,) = Drive().run(4, speed=2).run(12, speed=0.6).laps
    assert lap.outcome is Outcome.ABANDONED


def test_a_lap_begins_once_the_speed_has_settled():
    drive = Drive().run(0.5, speed=4).run(1.9 + DEMO.length / 4 - 0.5, speed=4)
    assert not drive.laps and drive.run(0.7, speed=4).laps[0].lap_time


def test_best_yaml_keeps_types_and_whole_lists():
    gain = Tuned("/a:gains[0]", 0, 9, 1, held=[1.0, 2.0, 3.0])
    tuned = [gain, replace(gain, name="/a:gains[2]"), Tuned("/ns/b:x.y", 0, 9, 1, 1, held=1)]
    text = parameter_file(tuned, {"/a:gains[0]": 5, "/a:gains[2]": 1.5e-7, "/ns/b:x.y": 4.0})
    sections = [{"gains": [5.0, 2.0, 1.5e-7]}, {"x.y": 4}]
    expected = {n: {"ros__parameters": s} for n, s in zip(("/a", "/ns/b"), sections, strict=True)}
    assert repr(yaml.safe_load(text)) == repr(expected)


@pytest.mark.parametrize("effect", [0.0, 0.2])
def test_a_parameter_without_effect_is_named(tmp_path, effect):
    settings = Settings(out=str(tmp_path), tuned_parameters=["/n:v"])
    session = Session(with_details(settings, [Tuned("/n:v", 1, 4, 2, held=2.0)]), DEMO, "car")
    session.start()
    while not session.done:
        lap_time = 5 * session.request.weights["/n:v"] ** -effect
        session.on_lap(Lap(session.request, Outcome.COMPLETED, 0, lap_time, 0.4))
    session.close()
    assert ("no effect" in " ".join(wording.closing_lines(session.state))) == (not effect)
