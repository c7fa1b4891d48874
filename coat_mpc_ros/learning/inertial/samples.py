"""The driving of a log that has all sensors, on the even steps of the simulation."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from coat_mpc_ros.car.slipping import STEP, Inputs
from coat_mpc_ros.learning.log import SLOWEST, Log, is_covered
from coat_mpc_ros.track.geometry import Array

_SETTLES_IN = 0.3  # s after a start, for which the simulation is not compared.
_PIECE = 2.0  # s. Of a long log, the pieces with the hardest driving are kept.
_SPAN = 0.4  # s between two poses that are compared.
_SMOOTHING = 0.05  # s, as the σ of a Gaussian.
_GYRO_DRIFTS_IN = 0.5  # s. Over less, the gyro knows the heading better than the poses do.
_SHAKING_AT_REST = 0.3  # m/s. An IMU's noise grows with this plus the speed.
_MEDIAN_TO_SIGMA = 1.48 / np.sqrt(6)  # From the median size of a second difference.


class Samples:
    """Each array has a value for each step. Gaps are left out, and a new run `begins` after each.

    Only steps that are `compared` count. `felt` is the acceleration, forwards + i × leftwards.
    """

    def __init__(self, log: Log, most_seconds: float) -> None:
        log = log.from_zero() if len(log.time) else log  # As in the fit to the poses.
        rows = log.inertial[np.isfinite(log.inertial).all(axis=1)]
        self._log, self._rows = log, rows
        self.time: Array = np.zeros(0)
        if len(rows) and len(log.time):
            time = np.arange(log.time[0], log.time[-1], STEP)
            self.time = time[is_covered(time, rows[:, 0])]
            self.time = self.time[self._sensed(4) > SLOWEST]
        if len(self.time) * STEP > most_seconds:
            self.time = self.time[self._hardest(most_seconds)]
        self.begins = np.diff(self.time, prepend=-np.inf) > 1.5 * STEP
        began = np.maximum.accumulate(np.where(self.begins, self.time, -np.inf))
        self.compared = self.time - began > _SETTLES_IN
        self.seconds = STEP * int(self.compared.sum())
        if self.seconds:
            self.felt = self._sensed(1) + 1j * self._sensed(2)
            self.yaw_rate, self.wheel_speed = self._sensed(3), self._sensed(4)

    @property
    def turned(self) -> float:
        """How far the car has turned in all, to either side, in rad."""
        return STEP * float(np.abs(smoothed(self.yaw_rate)).sum())

    def commands(self, delay: float) -> Array:
        """The drive and the steer that act during each step."""
        return np.asarray(self._log.mean_commands(self.time - delay + [[-STEP], [0.0]])[0])

    def inputs(self, delay: float, wheel_scale: float) -> Inputs:
        steer = self.commands(delay)[:, 1]
        return Inputs(steer, wheel_scale * self.wheel_speed, self.yaw_rate, self.begins)

    def noise(self, column: int) -> Array:
        """The noise of one sample of that column of `Inertial`, at each step's speed."""
        shaking = _SHAKING_AT_REST + np.abs(self._rows[1:-1, 4])
        jumps = np.abs(np.diff(self._rows[:, column], 2)) / shaking
        size = _MEDIAN_TO_SIGMA * np.median(jumps[shaking > _SHAKING_AT_REST + SLOWEST])
        return np.asarray(size * (_SHAKING_AT_REST + self.wheel_speed))

    @property
    def per_sample(self) -> float:
        """How many steps there are for each sample of the IMU."""
        return float(np.median(np.diff(self._rows[:, 0])) / STEP)

    def runs(self) -> list[NDArray[np.intp]]:
        """The steps from each start to the next gap."""
        return np.split(np.arange(len(self.time)), np.flatnonzero(self.begins)[1:])

    def spans(self) -> NDArray[np.intp]:
        """Rows of steps, each from one pose that is compared to the next."""
        length = round(_SPAN / STEP)
        steps = np.arange(len(self.time) // length * length).reshape(-1, length)
        return steps[(self.compared & is_covered(self.time, self._log.time))[steps].all(axis=1)]

    def poses(self) -> tuple[Array, Array]:
        """The tracked point as x + i·y, and the heading."""
        x, y, yaw = self._log.states_at(self.time).T[:3]
        heading = np.cumsum(self.yaw_rate) * STEP
        for run in self.runs():
            heading[run] += gaussian_filter1d(yaw[run] - heading[run], _GYRO_DRIFTS_IN / STEP)
        return x + 1j * y, heading

    def _sensed(self, column: int) -> Array:
        return np.interp(self.time, self._rows[:, 0], self._rows[:, column])

    def _hardest(self, seconds: float) -> NDArray[np.bool_]:
        speed = smoothed(self._sensed(4))
        forwards = np.gradient(speed, self.time)
        acceleration = np.hypot(forwards, speed * smoothed(self._sensed(3)))
        nearby = maximum_filter1d(acceleration, round(_PIECE / STEP))
        return np.asarray(nearby >= np.sort(nearby)[-round(seconds / STEP)])


def smoothed(values: Array) -> Array:
    """The values, without what lasts only a few hundredths of a second."""
    return np.asarray(gaussian_filter1d(values, _SMOOTHING / STEP))
