from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.driving import drive_laps, rig_for
from coat_mpc_ros.car.dynamics import FULL_GRIP, Motion
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.estimation.grip import GripEstimate
from coat_mpc_ros.settings import Settings
from support.data import public_data


@pytest.mark.parametrize(
    "car, grip",
    [
        ({}, (1, 1)),
        ({"sim_grip": 0.7}, (0.7, 0.7)),
        ({"sim_rear_grip": 0.7}, (1, 0.7)),
        ({"sim_grip": 0.8, "sim_noise": 4, "sim_odometry_rate": 250}, (0.8, 0.8)),
        ({"sim_grip": 1.15}, (1, 1)),
    ],
)
def test_it_finds_the_grip_of_each_axle_and_keeps_to_the_track(car, grip):
    rig = rig_for(q_contour=20, **car)
    assert drive_laps(rig, 2)[-1].lap_time < 5.6
    assert rig.controller.mpcc.grip == pytest.approx(grip, abs=0.03)


def test_without_it_the_same_car_leaves_the_track():
    rig = rig_for(q_contour=20, sim_grip=0.7, learn_grip=False)
    assert drive_laps(rig, 2)[-1].lap_time is None and rig.controller.mpcc.grip == FULL_GRIP


def test_it_follows_tyres_that_wear():
    rig = rig_for(q_contour=100)
    for grip in (1.0, 0.93, 0.86, 0.8):
        rig.car.configure(Settings(sim_grip=grip))
        assert drive_laps(rig, 3)[-1].lap_time
        assert rig.controller.mpcc.grip == pytest.approx((grip, grip), abs=0.03)


def test_a_glitch_in_the_odometry_hardly_moves_it():
    rig = rig_for(sim_grip=0.8)
    drive_laps(rig, 2)
    before = rig.controller.mpcc.grip
    rig.sense = lambda state: replace(state, vy=state.vy + 0.4, yaw_rate=state.yaw_rate - 4.0)
    rig.tick()
    assert rig.controller.guard.odometry.last.time == rig.now  # It has passed the filter.
    assert rig.controller.mpcc.grip != before
    rig.sense = lambda state: state
    rig.tick()
    assert rig.controller.mpcc.grip == pytest.approx((0.8, 0.8), abs=0.06)


def test_any_odometry_gives_a_grip_in_range():
    random, estimate = np.random.default_rng(0), GripEstimate(Settings())
    for _ in range(2000):
        before, after = (
            CarState(random.choice([0, 1e-12, 0.03, 9]), 0, 0, 0, *random.uniform(-16, 16, 3))
            for _ in range(2)
        )
        estimate.update(before, after, random.uniform(-1, 1))
        assert all(0.5 <= share <= 1 for share in estimate.grip)


def test_it_improves_the_model_of_a_real_car():
    log = np.genfromtxt(public_data("chronos_laps/run1.csv"), delimiter=",", skip_header=1)
    estimate, motion, half = GripEstimate(Settings()), Motion(Settings()), len(log) // 2
    for before, after in pairwise(log[:half]):
        estimate.update(CarState(*before[:7]), CarState(*after[:7]), before[8])

    def yaw_error(grip):
        errors = []
        for first in range(half, len(log) - 26, 10):
            body = log[first, 1:7]
            for row in range(first, first + 25):
                seconds = log[row + 1, 0] - log[row, 0]
                body = motion.advance(body, Command(*log[row, 7:]), seconds, grip)
            errors.append(body[2] - log[first + 25, 3])
        return np.linalg.norm(errors)

    assert yaw_error(estimate.grip) < 0.6 * yaw_error(FULL_GRIP)
