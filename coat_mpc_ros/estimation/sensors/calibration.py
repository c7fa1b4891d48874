"""Find the units, mounting, biases and lag of the IMU and the wheels, by regression on the poses.

Poses are rows of stamp, x, y and yaw. IMU samples are rows of stamp, three accelerations and three
rates, as the driver sent them. Wheel samples are rows of stamp and speed.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coat_mpc_ros.car.state import GRAVITY, ROLLING, Inertial
from coat_mpc_ros.track.geometry import Array

_SPAN = 0.25  # s between the poses that are compared.
_FEWEST_SPANS = 8
_LAGS = np.arange(-0.1, 0.25, 0.005)  # s by which a pose may show the car later than the gyro does.
_LEAST_TURNING, _LEAST_DISTANCE = 0.6, 1.5  # rad and m
_UNEXPLAINED = 0.4  # The most of a signal that its regression may leave over.
_NEAR_ITS_UNIT = 0.1  # A gyro's own scale is more exact than the regression's.
_MOST_ANGLE_ERROR = 0.15  # rad: the standard error of a mounting that counts as found.
_STRAY = 3.0  # × the median miss. Such a span holds a stall or a correction of the pose.


@dataclass(frozen=True)
class Gyro:
    """The yaw rate is `scale` × the rate about `axis` − `bias`. The poses show it `lag` s later."""

    axis: int
    scale: float
    bias: float
    lag: float

    @property
    def unit(self) -> str:
        return "deg/s" if abs(self.scale) < 0.1 else "rad/s"

    def yaw_rate(self, sample: Sequence[Any] | Array) -> Any:
        return self.scale * sample[3 + self.axis] - self.bias


@dataclass(frozen=True)
class Accelerometer:
    """`unit` is in m/s². The IMU is `turned` anticlockwise about its upright `axis`.

    An acceleration is a complex number in m/s², forwards and leftwards, and so is `bias`.
    `noise` is that of one sample.
    """

    axis: int
    upside_down: bool
    unit: float
    turned: float = 0.0
    bias: complex = 0j
    noise: float = 0.0

    def acceleration(self, sample: Sequence[Any] | Array) -> Any:
        first, second = sample[(self.axis + 1) % 3], sample[(self.axis + 2) % 3]
        level = first + (-1j if self.upside_down else 1j) * second
        return self.unit * cmath.exp(1j * self.turned) * level - self.bias


@dataclass(frozen=True)
class Calibration:
    """A part is None until it has been found. The car's speed is `wheel_scale` × the wheels'."""

    gyro: Gyro | None = None
    accelerometer: Accelerometer | None = None
    wheel_scale: float | None = None

    @property
    def lag(self) -> float:
        return self.gyro.lag if self.gyro else 0.0

    def applied_to(self, imu: Array, wheels: Array) -> Array:
        """A row for each `Inertial` sample, on the clock of the poses. What is not known is NaN.

        An accelerometer whose angle has not been found is left unturned. A fit finds that angle.
        """
        times = (imu if self.gyro else wheels)[:, 0] if self != Calibration() else np.zeros(0)
        samples = np.full((len(times), len(Inertial._fields)), np.nan)
        samples[:, 0] = times + self.lag
        if accelerometer := self.accelerometer or (self.gyro and _unturned(imu, self.gyro)):
            felt = accelerometer.acceleration(imu[:, 1:].T)
            samples[:, 1], samples[:, 2] = felt.real, felt.imag
        if self.gyro:
            samples[:, 3] = self.gyro.yaw_rate(imu[:, 1:].T)
        if self.wheel_scale:
            before, after = (np.searchsorted(wheels[:, 0], times + by) for by in (-_SPAN, _SPAN))
            speeds = self.wheel_scale * np.interp(times, wheels[:, 0], wheels[:, 1])
            samples[:, 4] = np.where(after > before, speeds, np.nan)
        return samples

    def __str__(self) -> str:
        gyro, felt, parts = self.gyro, self.accelerometer, []
        if gyro:
            bias = math.degrees(gyro.bias)
            parts.append(f"the gyro is in {gyro.unit}, with a bias of {bias:.1f} °/s")
            parts.append(f"the pose lags it by {1e3 * gyro.lag:.0f} ms")
        if felt:
            parts.append(
                f"the accelerometer is in {'g' if felt.unit > 1 else 'm/s²'}, with "
                f"{'xyz'[felt.axis]} {'down' if felt.upside_down else 'up'}, turned by "
                f"{round(math.degrees(felt.turned))}°, and with a bias of {abs(felt.bias):.1f} m/s²"
            )
        if self.wheel_scale:
            parts.append(f"the wheels read {1 / self.wheel_scale:.2f} × the speed")
        return f"Found from the poses: {'; '.join(parts)}."


def calibrated(poses: Array, imu: Array, wheels: Array, known: Calibration) -> Calibration:
    """The calibration that these samples show. What they do not show stays as it is `known`."""
    spans = _Spans(poses)
    if len(spans.seconds) < _FEWEST_SPANS:
        return known
    gyro = _gyro(spans, imu) or known.gyro
    felt = _accelerometer(spans, imu, gyro) if gyro else None
    wheel_scale = _wheel_scale(spans, wheels, gyro.lag if gyro else 0.0)
    return Calibration(gyro, felt or known.accelerometer, wheel_scale or known.wheel_scale)


class _Spans:
    """The car's mean motion between poses a quarter of a second apart, in its own frame."""

    def __init__(self, poses: Array) -> None:
        poses = poses[np.unique(poses[:, 0] // _SPAN, return_index=True)[1]]
        self.edges, yaw = poses[:, 0], np.unwrap(poses[:, 3])
        self.seconds = np.diff(self.edges)
        self.yaw_rate = np.diff(yaw) / self.seconds
        moves = np.diff(poses[:, 1] + 1j * poses[:, 2])
        self.velocity = moves * np.exp(-0.5j * (yaw[1:] + yaw[:-1])) / self.seconds

    def mean(self, times: Array, values: Any, lag: Any) -> Any:
        """The mean of a sensor's `values` over each span. A column of lags gives a row for each."""
        sums = np.append(0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2))
        return np.diff(np.interp(self.edges - lag, times, sums)) / self.seconds

    def covered_by(self, times: Array) -> Any:
        """Whether each span is whole, and has samples."""
        has_samples = np.diff(np.searchsorted(times, self.edges)) > 1
        return has_samples & (np.abs(self.seconds - _SPAN) < _SPAN / 2)


def _gyro(spans: _Spans, imu: Array) -> Gyro | None:
    used = spans.covered_by(imu[:, 0])
    turning = spans.yaw_rate[used]
    if used.sum() < _FEWEST_SPANS or _SPAN * np.abs(turning).sum() < _LEAST_TURNING:
        return None
    rates = np.array([spans.mean(imu[:, 0], imu[:, 4 + axis], 0.0)[used] for axis in range(3)])
    axis = int(np.argmax(np.abs(rates @ turning)))
    lagged = spans.mean(imu[:, 0], imu[:, 4 + axis], _LAGS[:, None])[:, used]
    scales = lagged @ turning / np.maximum(np.sum(lagged**2, axis=1), 1e-12)
    overs = scales[:, None] * lagged - turning
    misses = np.abs(overs - overs.mean(axis=1, keepdims=True)).sum(axis=1)
    best = int(np.argmin(misses))
    lag_is_found = 0 < best < len(_LAGS) - 1
    if not lag_is_found or misses[best] > _UNEXPLAINED * np.abs(turning).sum():
        return None
    scale = float(scales[best])
    for unit in (1.0, math.radians(1)):
        if abs(abs(scale) / unit - 1) < _NEAR_ITS_UNIT:
            scale = math.copysign(unit, scale)
    over = scale * lagged[best] - turning
    bias = float(np.mean(over[_usual(over - np.median(over))]))
    return Gyro(axis, scale, bias, float(_LAGS[best]))


def _unturned(imu: Array, gyro: Gyro) -> Accelerometer | None:
    """The accelerometer with no angle yet, or None if it feels no gravity.

    Gravity gives the unit.
    """
    gravity = abs(np.median(imu[:, 1 + gyro.axis]))
    if gravity < 0.5:
        return None
    return Accelerometer(gyro.axis, gyro.scale < 0, GRAVITY if gravity < 3 else 1.0)


def _accelerometer(spans: _Spans, imu: Array, gyro: Gyro) -> Accelerometer | None:
    """The calibrated accelerometer, or None if the driving does not show its angle.

    The car's own acceleration gives the angle.
    """
    covered = spans.covered_by(imu[:, 0])
    used = covered[1:] & covered[:-1]
    unturned = _unturned(imu, gyro) if used.sum() >= _FEWEST_SPANS else None
    if not unturned:
        return None
    samples = unturned.acceleration(imu[:, 1:].T)
    felt = _midway(spans.mean(imu[:, 0], samples, gyro.lag))[used]
    centripetal = _midway(1j * spans.velocity * spans.yaw_rate)
    moved = (np.diff(spans.velocity) / _midway(spans.seconds) + centripetal)[used]
    usual = _usual(moved - moved.mean())
    felt, moved = felt[usual], moved[usual]
    felt_change, moved_change = felt - felt.mean(), moved - moved.mean()
    agreement = np.vdot(felt_change, moved_change)
    across = (moved_change * np.conj(felt_change) * np.exp(-1j * np.angle(agreement))).imag
    error = np.linalg.norm(across) / max(abs(agreement), 1e-12)
    if not 0 < error < _MOST_ANGLE_ERROR:
        return None
    turned = float(np.angle(agreement))
    square = round(turned / (math.pi / 2)) * math.pi / 2
    turned = square if abs(turned - square) < 2 * _MOST_ANGLE_ERROR else turned
    bias = complex(cmath.exp(1j * turned) * felt.mean() - moved.mean())
    noise = float(np.std(np.diff(samples))) / 2
    return Accelerometer(gyro.axis, unturned.upside_down, unturned.unit, turned, bias, noise)


def _wheel_scale(spans: _Spans, wheels: Array, lag: float) -> float | None:
    used = spans.covered_by(wheels[:, 0]) & (np.abs(spans.velocity.real) > ROLLING)
    speed = spans.velocity.real[used]
    if _SPAN * np.abs(speed).sum() < _LEAST_DISTANCE:
        return None
    read = spans.mean(wheels[:, 0], wheels[:, 1], lag)[used]
    over = read - np.median(read / speed) * speed
    if np.abs(over).sum() >= _UNEXPLAINED * np.abs(read).sum():
        return None
    usual = _usual(over)
    return float(np.abs(speed[usual]).sum() / (np.sign(speed) * read)[usual].sum())


def _usual(misses: Any) -> Any:
    return np.abs(misses) <= _STRAY * np.median(np.abs(misses))


def _midway(values: Any) -> Any:
    return (values[1:] + values[:-1]) / 2
