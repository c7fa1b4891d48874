"""Units, mounting, biases and lag are found from the poses."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.f1tenth_cars import F1tenthCar, G
from coat_mpc_ros.estimation.sensors.calibration import Calibration, calibrated
from coat_mpc_ros.estimation.sensors.stream import Stream
from support.f1tenth import BUILD, drive, started


class Recording(F1tenthCar):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.poses, self.samples = [], []

    def advance_to(self, time):
        pose = super().advance_to(time)
        self.poses.append((time, *pose[:3]))
        self.samples += self.inertial()
        return pose


@pytest.fixture(scope="module")
def recorded():
    rig, car = started(Recording, imu_topic="")
    drive(rig, 18)
    return np.array(car.poses), np.array(car.samples)


def as_mounted(samples, mounting, in_g):
    time, a_x, a_y, yaw_rate, _ = samples.T
    to_imu = Rotation.from_euler("ZYX", mounting, degrees=True).inv()
    felt = to_imu.apply(np.column_stack([a_x, a_y, 0 * time + G]))
    rates = to_imu.apply(np.column_stack([0 * time, 0 * time, yaw_rate + 0.05]))  # A large bias.
    return np.column_stack([time, *((felt / G, np.degrees(rates)) if in_g else (felt, rates))])


@pytest.mark.parametrize(
    ("mounting", "in_g", "words"),
    [
        ((0, 0, 0), False, "m/s², with z up, turned by 0°"),
        ((90, 0, 0), True, "g, with z up, turned by 90°"),
        ((-90, 0, 180), True, "z down"),
        ((45, 0, 0), False, "z up"),
        ((0, 90, 0), False, "x down"),
    ],
)
def test_any_mounting_gives_the_cars_own_motion(recorded, mounting, in_g, words):
    poses, samples = recorded
    imu = as_mounted(samples, mounting, in_g)
    found = calibrated(poses, imu, samples[:, [0, 4]] * [1, -1.3], Calibration())
    assert words in str(found) and ("deg/s" in str(found)) == in_g
    assert found.lag == pytest.approx(0.027, abs=0.015)
    assert found.wheel_scale == pytest.approx(-BUILD.speed_gain / 1.3, rel=0.02)
    yaw_rate = found.gyro.yaw_rate(imu[:, 1:].T)
    assert yaw_rate == pytest.approx(samples[:, 3] - BUILD.imu.gyro_bias, abs=0.01)
    felt = found.accelerometer.acceleration(imu[:, 1:].T)
    true = samples[:, 1] + 1j * samples[:, 2] - BUILD.imu.bias
    assert abs(np.mean(felt - true)) < 0.3 and np.std(felt - true) < 0.5


def test_sensors_that_have_nothing_to_do_with_the_car_are_not_taken(recorded):
    poses, samples = recorded
    noise = np.random.default_rng(0).normal(size=(len(samples), 7))
    noise[:, 0] = samples[:, 0]
    assert calibrated(poses, noise, noise[:, :2], Calibration()) == Calibration()


def test_samples_may_come_late_out_of_order_and_with_a_nan():
    stream = Stream(1)
    for time, value in ((0.06, 3.0), (0.02, 1.0), (0.05, math.nan), (0.04, 2.0)):
        stream.add(time, (value,))
    assert stream.mean(0.0, 0.05) == [1.5] and stream.rows()[:, 1].tolist() == [1, 2, 3]
