"""The lap timer under `tune`: the signs before the wall, the profile, and crashes."""

import math

import numpy as np
import pytest

from coat_mpc_ros.laps.profile import by_sector
from coat_mpc_ros.laps.records import Halt, InForce, Outcome, Purpose, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.loading import load_track
from support.data import ROOT, state_at

SETTINGS = Settings(
    track=str(ROOT / "examples/hall.yaml"),
    car_width=0.3,
    track_use_width=1.2,
    tuned_parameters=["/n:v"],
    early_signs=True,
    imu_topic="imu",
)
TRACK = load_track(SETTINGS)
SEED = Request({"/n:v": 1.0}, 0, Purpose.TRIAL, "seed")
TRIAL = Request({"/n:v": 2.0}, 1, Purpose.TRIAL, "trial", SEED.weights, 0.0, 0.7)
PERIOD, STARTS = 0.025, [TRACK.length * k / 4 for k in range(4)]


def in_third_sector(s):
    """1 in its middle, and 0 from 2 m to either side."""
    away = abs(s % TRACK.length - 0.625 * TRACK.length)
    return math.cos(math.pi / 2 * min(away / 2, 1)) ** 2


class Drive:
    """Round the centre line, with the noise of a particle filter and of a gyro."""

    def __init__(self, **values):
        self.timer = LapTimer(TRACK, SETTINGS.changed(values))
        self.time, self.s, self.random = 1.0, 0.0, np.random.default_rng(0)
        for trial in range(2):
            self.lap(Request(SEED.weights, trial, Purpose.TRIAL))

    def step(self, speed, aside=0.0, spin=0.0):
        before, self.s, self.time = self.s, self.s + speed * PERIOD, self.time + PERIOD
        turned = math.remainder(TRACK.pose(self.s)[2] - TRACK.pose(before)[2], math.tau)
        imu = np.array([0, speed * turned / PERIOD, 9.8, 0, 0, turned / PERIOD + spin])
        self.timer.add_imu(self.time - PERIOD / 2, tuple(imu + self.random.normal(0, 0.02, 6)))
        offset = aside + self.random.normal(0, 0.01)
        return self.timer.update(state_at(TRACK, self.time, self.s, offset))

    def lap(self, request, aside=0.0, spin=0.0, slower=0.0):
        self.timer.set_in_force(InForce(request, self.time))
        for _ in range(5000):
            share = in_third_sector(self.s)
            if laps := self.step(3 - slower * share, aside * share, spin * share):
                return laps[0]
        raise TimeoutError


def sectors_of(lap):
    return by_sector(lap.profile, STARTS, TRACK.length, 0.7)


def test_each_sector_has_its_own_time_and_track_use():
    lap = Drive().lap(TRIAL, aside=0.1, slower=1.5)
    times, uses = sectors_of(lap)
    assert sum(times) == pytest.approx(lap.lap_time, abs=1e-3) and max(uses) == lap.track_use
    assert np.delete(times, 2) == pytest.approx(TRACK.length / 12, abs=0.03)
    assert times[2] > times[0] + 0.4 and uses[2] > 0.4 > 2 * max(np.delete(uses, 2))


@pytest.mark.parametrize(
    "event, reason", [({"aside": 0.36}, "off the seed's line"), ({"spin": 1.2}, "sliding")]
)
def test_a_trial_is_given_up_far_from_the_wall(event, reason):
    lap = Drive().lap(TRIAL, **event)
    assert (lap.outcome, lap.reason) == (Outcome.ABANDONED, reason) and sectors_of(lap)[1][2] > 0.7
    unwarned = Drive(early_signs=False).lap(TRIAL, **event)
    assert unwarned.lap_time and unwarned.track_use < 0.4


@pytest.mark.parametrize("at_the_wall", [True, False])
def test_a_car_that_stops_at_a_wall_has_crashed_and_was_not_stopped(at_the_wall):
    drive = Drive(early_signs=False)
    drive.timer.set_in_force(InForce(Request(TRIAL.weights, 1, Purpose.CHECK), drive.time))
    for _ in range(200):
        drive.step(3)
    room = TRACK.left[int(drive.s % TRACK.length / TRACK.spacing)] - 0.19
    for share in np.minimum(np.arange(60) / 40, 1):
        assert not drive.step(0.3 * (share < 1), share * room * at_the_wall)
    (lap,) = drive.timer.set_in_force(InForce(SEED, drive.time, halt=Halt.DISABLED))
    assert lap.outcome is (Outcome.UNFINISHED if at_the_wall else Outcome.INTERRUPTED)
    assert len(drive.timer.touches.take()) == at_the_wall
