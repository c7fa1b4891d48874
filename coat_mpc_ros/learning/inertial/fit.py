"""Fit a car that takes a speed to its IMU, and find the grip that it has shown.

The car's motion is simulated through the whole log, from the steering commands and the wheels'
speed. That is compared with the gyro, both accelerations, and the motion of the poses.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.optimize import approx_fprime, least_squares
from scipy.signal import lfilter

from coat_mpc_ros.car.slipping import STEP, Course, simulate
from coat_mpc_ros.learning.fit import softened, to_four_digits
from coat_mpc_ros.learning.inertial.prior import Prior, axle_grips
from coat_mpc_ros.learning.inertial.samples import Samples, smoothed
from coat_mpc_ros.learning.prediction import Model, as_car
from coat_mpc_ros.learning.prior import allowed
from coat_mpc_ros.track.geometry import Array

MOST_UNEXPLAINED = 0.3  # Of the yaw rate, for a fit to be trusted.
_MOST_ITERATIONS = 12
# What a good model misses by, on top of the noise: rad/s, m/s², m, and m/s.
_GYRO_MISS, _FELT_MISS, _POSE_MISS, _SPEED_MISS = 0.04, 0.3, 0.04, 0.1
_STRAIGHT = 0.3  # rad/s. On a straight, the gyro shows little but its noise.
_STALLED = 0.15  # m. A pose that is further off along the path has stalled, and counts ever less.
_WHEEL_SPREAD = 0.03  # The calibration takes the wheels' slip in turns for their scale.
_LEAN, _LEAN_SPREAD = 1.05, 0.04  # A body that leans feels more than it accelerates by.
_BEYOND_USED = 1.15  # A fit cannot see a peak that lies much above what the tyres have given.
_SPEED_LOOP_SPREAD = np.array([0.7, 0.3])  # Of the logarithms of its lag and its gain.


@dataclass(frozen=True)
class InertialFit:
    """`grip` is what the log bears out, `peak` is the model's, and `used` is its `force_used`.

    These are in m/s², and so are the car's hardest `turning` and `braking`. `unexplained` is the
    share of the yaw rate that the model misses. `undetermined` is as in `Fit`.
    """

    model: dict[str, float]
    grip: float
    peak: float
    used: float
    turning: float
    braking: float
    unexplained: float
    undetermined: list[str]

    @property
    def is_at_peak(self) -> bool:
        """Whether the fit finds the tyres' peak. A real car's other flaws can pass for one."""
        return self.peak < _BEYOND_USED * self.used


def fit_inertial(samples: Samples, given: Model, start: Model | None = None) -> InertialFit:
    """Fit the car's model to the samples of its sensors.

    `given` has the car's sizes and a first guess of its steering. The search begins at `start`. The
    grip is the fitted one less a standard deviation, and little more than the tyres have given.
    """
    prior, misses = Prior(given), _Misses(samples)

    def simulated(distances: Array) -> tuple[dict[str, float], Course]:
        """The model at these distances from the prior, and the course that it drives.

        The last distance is that of a factor on the wheels' speed.
        """
        model, wheel_scale = prior.model(distances[:-1]), 1 + _WHEEL_SPREAD * distances[-1]
        return model, simulate(as_car(model), samples.inputs(model["delay"], wheel_scale))

    def residuals(distances: Array) -> Array:
        return np.concatenate([misses.of(*simulated(distances)), distances])

    found = least_squares(
        residuals,
        np.append(prior.distances(start or given), 0.0),
        jac=partial(approx_fprime, f=residuals, epsilon=1e-5),
        bounds=(np.append(prior.low, -np.inf), np.append(prior.high, np.inf)),
        ftol=1e-3,
        max_nfev=_MOST_ITERATIONS,
    )
    (model, course), compared = simulated(found.x), samples.compared

    def most(values: Array) -> float:
        return float(smoothed(values)[compared].max())

    peak, used = min(axle_grips(model)), force_used(model, course, compared)
    spreads = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))[:-1]
    doubt = prior.grip_spread(spreads)
    missed = np.abs(smoothed(course.yaw_rate - samples.yaw_rate))[compared].mean()
    turning = max(np.abs(smoothed(samples.yaw_rate))[compared].mean(), _STRAIGHT)
    return InertialFit(
        to_four_digits(allowed(model | _speed_loop(model, samples, course)), given),
        min(peak * math.exp(-doubt), _BEYOND_USED * used),
        peak,
        used,
        most(np.abs(course.a_y)),
        most(-course.a_x),
        float(missed / turning),
        prior.undetermined(spreads),
    )


def force_used(model: Model, course: Course, steps: Any = slice(None)) -> float:
    """The most that an axle has given for a tenth of a second, as an acceleration in m/s²."""
    shares = (smoothed(share)[steps].max() for share in (course.front, course.rear))
    return float(max(grip * share for grip, share in zip(axle_grips(model), shares, strict=True)))


class _Misses:
    """How far a model is from the sensors, in standard deviations."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        every = max(round(samples.per_sample), 2)
        self._steps = steps = np.flatnonzero(samples.compared)[::every]
        self._gyro_error = np.hypot(samples.noise(3), _GYRO_MISS)[steps]
        self._felt_error = np.hypot(samples.noise(2), _FELT_MISS)[steps]
        self._spans = spans = samples.spans()
        places, headings = samples.poses()
        across = np.exp(-1j * headings[spans].mean(axis=1))
        self._moved = (places[spans[:, -1]] - places[spans[:, 0]]) * across
        self._turned = np.exp(1j * headings[spans]) * across[:, None]

    def of(self, model: Model, course: Course) -> Array:
        steps = self._steps
        gyro = (course.yaw_rate - self._samples.yaw_rate)[steps]
        felt, lean = self._felt(course)
        parts = gyro / self._gyro_error, felt.real, felt.imag
        poses = self._poses(course, model["car_pose_offset"])
        return np.append(softened(np.concatenate([*parts, poses])), lean)

    def _felt(self, course: Course) -> tuple[Array, float]:
        """The accelerometer's misses without its bias and skew, and how unusual its scale is."""
        weights = self._felt_error**-2
        felt, moved = (
            values[self._steps] - np.average(values[self._steps], weights=weights)
            for values in (self._samples.felt, course.a_x + 1j * course.a_y)
        )
        agreement, size = np.vdot(moved, weights * felt), weights @ np.abs(moved) ** 2
        firmness = _LEAN_SPREAD**-2
        scale = (abs(agreement) + firmness * _LEAN) / (size + firmness)
        misses = felt - scale * np.exp(1j * np.angle(agreement)) * moved
        return misses / self._felt_error, (scale - _LEAN) / _LEAN_SPREAD

    def _poses(self, course: Course, offset: float) -> Array:
        """The misses of the moves between poses, sideways and then forwards.

        A sensor that is mounted askew adds the same angle everywhere, which is taken out.
        """
        if not len(self._spans):
            return np.zeros(0)
        velocity = (course.vx + 1j * (course.vy + offset * course.yaw_rate))[self._spans]
        moved = trapezoid(velocity * self._turned, dx=STEP, axis=1)
        misses = moved - self._moved
        sideways = misses.imag - np.median(misses.imag / moved.real) * moved.real
        forwards = np.arctan(misses.real / _STALLED) * _STALLED
        return np.concatenate([sideways, forwards]) / _POSE_MISS


def _speed_loop(model: Model, samples: Samples, course: Course) -> dict[str, float]:
    """The lag and the gain with which the car's own speed follows the command."""
    commands = samples.commands(model["delay"])[:, 0]
    runs = samples.runs()
    centre = np.array([model["car_speed_lag"], model["car_speed_gain"]])

    def misses(distances: Array) -> Array:
        lag, gain = centre * np.exp(_SPEED_LOOP_SPREAD * distances)
        kept, speeds = np.exp(-STEP / lag), np.empty(len(commands))
        for run in runs:
            first = [kept * course.vx[run[0]]]
            speeds[run], _ = lfilter([gain * (1 - kept)], [1, -kept], commands[run], zi=first)
        return np.append(softened((speeds - course.vx)[samples.compared] / _SPEED_MISS), distances)

    distances = least_squares(misses, np.zeros(2), ftol=1e-3).x
    lag, gain = (centre * np.exp(_SPEED_LOOP_SPREAD * distances)).tolist()
    return {"car_speed_lag": lag, "car_speed_gain": gain}
