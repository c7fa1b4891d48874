"""The grip, the steering's trim and the motor's gain, from how the car answers its commands.

An extended Kalman filter simulates the plan's own model, and moves these three until it matches.
"""

import math
from copy import copy
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from coat_mpc_ros.car.compiled import Compiled
from coat_mpc_ros.car.dynamics import MOTION_STEP, derivative, figures, symbolic_car, with_grip
from coat_mpc_ros.estimation.beliefs import measured, packed, unpacked
from coat_mpc_ros.settings.catalogue import CAR_NAMES, CarSettings

# The plan gets neither the steering's gain nor the sensors' lag. Their errors would pass for grip.
VX, VY, YAW_RATE, GRIP, TRIM, MOTOR, STEER_GAIN, LAG = range(SIZE := 8)
_FIRST_DOUBT = np.array([0.1, 0.1, 0.1, 0.1, 0.01, 0.05, 0.03, 0.025])
_KNOWN_STEER_GAIN = 0.008  # Its doubt, where a reference gives it.
# How fast each may drift, per √s. That of the yaw rate is times the wheelbase.
_DRIFT = np.array([0.1, 0.03, 0.03, 0.1, 0.012, 0.05, 0.0015, 0.005])
_DRIFT_PER_ACCELERATION = 0.05, 0.02, 0.01  # More for the three speeds, for each m/s².
_GRIP_JUMP = 0.2  # More doubt for the grip, when a sudden loss of it begins.
_SPEED_ERROR, _SIDEWAYS_ERROR = 0.05, 0.04  # m/s
_LEAST_SHAKING, _LEAN = 0.3, 0.1  # An accelerometer's error in m/s², and as a share.
_IMPLICIT = 0.55  # The step is just past the trapezoid rule, so that stiff tyres stay stable.
_DOUBTFUL = 3.0  # Standard deviations. A measurement further off counts less.


class Response(NamedTuple):
    """Against the model. `trim` is in rad, and the others are logarithms of factors."""

    grip: float = 0.0
    trim: float = 0.0
    motor: float = 0.0
    steer_gain: float = 0.0


class Sample(NamedTuple):
    """The car's motion for `seconds`, under a mean `drive` and angle of the `wheels`.

    The speeds are those at the end, but the yaw rate is `age` seconds older. `a_y` is the mean
    sideways acceleration. What is not measured is NaN.
    """

    seconds: float
    drive: float
    wheels: float
    vx: float
    vy: float
    yaw_rate: float
    yaw_rate_error: float
    age: float = 0.0
    a_y: float = math.nan
    a_y_error: float = 0.0


class ResponseFilter:
    def __init__(self, car: CarSettings, first: Response | None) -> None:
        self._figures, self._step = figures(car), copy(_compiled_step())
        doubt = _FIRST_DOUBT.copy()
        if first:
            doubt[STEER_GAIN] = _KNOWN_STEER_GAIN
        mean = [0.0, 0.0, 0.0, *(first or Response()), 0.0]
        self._belief = [*mean, *np.diag(doubt**2).ravel().tolist()]

    @property
    def response(self) -> Response:
        return Response(*self._belief[GRIP:LAG])

    @response.setter
    def response(self, response: Response) -> None:
        self._belief[GRIP:LAG] = response

    @property
    def doubt(self) -> Response:
        """The standard deviations of the response."""
        variances = self._belief[SIZE :: SIZE + 1][GRIP:LAG]
        return Response(*(math.sqrt(max(variance, 0.0)) for variance in variances))

    def begin(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Take the speeds after a gap."""
        self._belief[:GRIP] = vx, vy, yaw_rate

    def doubt_grip(self) -> None:
        """Widen the doubt of the grip after a jump, so that what the car shows next counts more."""
        self._belief[SIZE + GRIP * (SIZE + 1)] += _GRIP_JUMP**2

    def update(self, sample: Sample, known_grip: float) -> None:
        """Correct the belief by one sample.

        `known_grip` is a factor on the tyres that the estimate is not to include.
        """
        belief = self._step([*self._belief, *sample, known_grip, *self._figures])
        if math.isfinite(sum(belief)):
            self._belief = belief


@cache
def _compiled_step() -> Compiled:
    sizes = [SIZE + SIZE**2, len(Sample._fields), 1, len(CAR_NAMES)]
    given = ca.SX.sym("given", sum(sizes))
    belief, sensed, known_grip, model = ca.vertsplit(given, np.cumsum([0, *sizes]).tolist())
    (state, covariance), sample = unpacked(belief, SIZE), Sample(*ca.vertsplit(sensed))
    car = with_grip(symbolic_car(model), known_grip * ca.exp(state[GRIP]))
    seconds, one = sample.seconds, ca.SX.eye(SIZE)

    body = ca.vertcat(0, 0, 0, state[:GRIP])
    wheels = sample.wheels * ca.exp(state[STEER_GAIN]) + state[TRIM]
    rates = derivative(car, body, sample.drive * ca.exp(state[MOTOR]), wheels, MOTION_STEP)[3:]
    slopes = ca.jacobian(rates, state)
    step = seconds * ca.inv(ca.SX.eye(GRIP) - _IMPLICIT * seconds * slopes[:, :GRIP])
    moved, moves = ca.vertcat(state[:GRIP] + step @ rates, state[GRIP:]), ca.SX.eye(SIZE)
    moves[:GRIP, :] += step @ slopes

    sideways = ca.fabs(state[VX] * state[YAW_RATE])
    drift = ca.SX(_DRIFT)
    drift[:GRIP] += ca.DM(_DRIFT_PER_ACCELERATION) * ca.vertcat(
        ca.fabs(rates[VX]), sideways, sideways
    )
    drift[YAW_RATE] /= car.car_lf + car.car_lr
    covariance = moves @ covariance @ moves.T + ca.diag(drift**2 * seconds)

    turning_in = (moved[YAW_RATE] - state[YAW_RATE]) / seconds
    yaw_rate = moved[YAW_RATE] + (state[LAG] - sample.age) * turning_in
    a_y = (moved[VY] - state[VY]) / seconds + state[VX] * (state[YAW_RATE] + moved[YAW_RATE]) / 2
    a_y_slope = ca.jacobian(rates[VY] + state[VX] * state[YAW_RATE], state)
    a_y_variance = sample.a_y_error**2 + (_LEAN * sideways) ** 2 + _LEAST_SHAKING**2
    measurements: list[tuple[Any, Any, Any]] = [
        (one[VX, :], sample.vx - moved[VX], _SPEED_ERROR**2),
        (one[VY, :], sample.vy - moved[VY], _SIDEWAYS_ERROR**2),
        (
            one[YAW_RATE, :] + turning_in * one[LAG, :],
            sample.yaw_rate - yaw_rate,
            sample.yaw_rate_error**2,
        ),
        (a_y_slope, sample.a_y - a_y, a_y_variance),
    ]
    mean = moved
    for slope, first_miss, variance in measurements:
        miss = first_miss - slope @ (mean - moved)
        expected = slope @ covariance @ slope.T + variance
        extra = expected * ca.fmax(ca.fabs(miss) / ca.sqrt(expected) / _DOUBTFUL - 1, 0)
        mean, covariance = measured(mean, covariance, slope, miss, variance + extra)
    return Compiled(given, packed(mean, covariance))
