"""The IMU and the wheel speed. The car can drive without them, so neither is ever wrong."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from coat_mpc_ros.car.state import GRAVITY, ROLLING
from coat_mpc_ros.estimation.sensors.calibration import Calibration, calibrated
from coat_mpc_ros.estimation.sensors.stream import SensorClock
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.poses import in_order
from coat_mpc_ros.readiness.finding import Finding, Subject
from coat_mpc_ros.readiness.heard import Heard, rate_of
from coat_mpc_ros.settings.catalogue import InterfaceSettings
from coat_mpc_ros.track.geometry import Array

IMU, WHEELS = Subject("IMU"), Subject("Wheel speed")
_LEAST_RATE = 15.0  # Hz
_GRAVITY_TOLERANCE = 0.3
_ENOUGH_DRIVING, _ENOUGH_TURNING = 5.0, 3.0  # s and rad, from which a sound sensor is found.
_STALL_SPAN, _LEAST_STALL, _STALL_POSES = 0.4, 0.2, 3  # s, m, and poses that show it.
_WHEEL_SLIP = 0.1
_WITHOUT = "Without it the car cannot measure its grip, and is slower."


class Sensed(NamedTuple):
    """`imu` and `wheels` have a row for each sample. The car `was_driven` enough to judge them."""

    imu: Array
    wheels: Array
    calibration: Calibration
    was_driven: bool


def sensed_in(heard: Heard, log: Log) -> Sensed:
    imu, wheels = _rows(heard.imu, 6, heard.age), _rows(heard.wheels, 1, heard.age)
    found = calibrated(heard.pose_rows, imu[imu[:, 1:].any(axis=1)], wheels, Calibration())
    moving = (log.speed > 2 * ROLLING) / max(rate_of(log.time), 1.0)
    seconds, turned = moving.sum(), moving @ np.abs(log.states[:, 5])
    return Sensed(imu, wheels, found, bool(seconds > _ENOUGH_DRIVING and turned > _ENOUGH_TURNING))


def _rows(samples: list[tuple[float, ...]], width: int, pose_age: float) -> Array:
    """Rows of time and values on the clock of the poses, as the estimator would take them."""
    clock = SensorClock()
    rows = [(clock.time_of(stamp, now - pose_age), *values) for now, stamp, *values in samples]
    return in_order(np.reshape(rows, (-1, 1 + width)))


def pose_stalls(sensed: Sensed, poses: Array) -> list[float]:
    """For each time that the poses fell behind the wheels or ran ahead, the most metres."""
    if not (scale := sensed.calibration.wheel_scale):
        return []
    time, speeds = sensed.wheels.T
    rolled = cumulative_trapezoid(scale * speeds, time, initial=0)
    later = np.searchsorted(poses[:, 0], poses[:, 0] + _STALL_SPAN).clip(max=len(poses) - 1)
    ends = np.array([poses[:, 0], poses[later, 0]]) - sensed.calibration.lag
    by_wheels = np.abs(np.diff(np.interp(ends, time, rolled), axis=0)[0])
    misses = np.abs(np.hypot(*(poses[later] - poses)[:, 1:3].T) - by_wheels)
    is_known = (ends[1] - ends[0] < 2 * _STALL_SPAN) & (ends[0] > time[0]) & (ends[1] < time[-1])
    odd = np.flatnonzero(is_known & (misses > _LEAST_STALL + _WHEEL_SLIP * by_wheels))
    apart = np.flatnonzero(np.diff(poses[odd, 0]) > 2 * _STALL_SPAN) + 1
    return [float(misses[run].max()) for run in np.split(odd, apart) if len(run) >= _STALL_POSES]


def imu_finding(sensed: Sensed, heard: Heard, settings: InterfaceSettings) -> Finding:
    rows = sensed.imu
    if absent := _absent(IMU, "imu_topic", rows, heard, settings):
        return absent
    value = f"{rate_of(rows[:, 0]):.0f} Hz"
    if not np.ptp(rows[:, 1:], axis=0).any():
        sent = "one value" if rows[:, 1:].any() else "zeros"
        cure = f"A VESC 4 has no IMU. On another, turn it on in VESC Tool. {_WITHOUT}"
        return IMU.doubtful(f"{value}, but only {sent}", cure)
    gravity = float(np.linalg.norm(np.median(rows[:, 1:4], axis=0)))
    units = {"g": 1.0, "m/s²": GRAVITY}
    unit = next(
        (u for u, size in units.items() if abs(gravity / size - 1) < _GRAVITY_TOLERANCE), ""
    )
    if not unit:
        cure = "Send the raw accelerations, with gravity, in g or in m/s²."
        return IMU.doubtful(f"{value}, and gravity reads {gravity:.2g}", cure)
    value += f", in {unit}"
    if gyro := sensed.calibration.gyro:
        return IMU.fine(f"{value} and {gyro.unit}, and the gyro fits the poses")
    if sensed.was_driven:
        cure = f"Check that it is fixed to the car, and that the poses are prompt. {_WITHOUT}"
        return IMU.doubtful(f"{value}, but the gyro does not fit the poses", cure)
    return IMU.fine(value)


def wheel_finding(sensed: Sensed, heard: Heard, settings: InterfaceSettings) -> Finding:
    if absent := _absent(WHEELS, "wheel_speed_topic", sensed.wheels, heard, settings):
        return absent
    value = f"{rate_of(sensed.wheels[:, 0]):.0f} Hz"
    if scale := sensed.calibration.wheel_scale:
        return WHEELS.fine(f"{value}, and it reads {1 / scale:.2f} × the speed")
    if sensed.was_driven:
        cure = f"Check that its twist.linear.x is the wheels' speed. {_WITHOUT}"
        return WHEELS.doubtful(f"{value}, but it does not fit the poses", cure)
    return WHEELS.fine(value)


def _absent(
    subject: Subject, setting: str, rows: Array, heard: Heard, settings: InterfaceSettings
) -> Finding | None:
    if not (topic := getattr(settings, setting)):
        return subject.fine(f"none is used, as {setting} is empty")
    if len(rows) < 2:
        cure = "Check its driver." if setting in heard.offered else f"Check {setting}."
        return subject.doubtful(f"nothing came on {topic}", f"{cure} {_WITHOUT}")
    if (rate := rate_of(rows[:, 0])) < _LEAST_RATE:
        return subject.doubtful(f"{rate:.3g} Hz", "Have its driver send at 50 Hz.")
    return None
