"""The car's state from its poses alone: an extended Kalman filter on the model.

Besides the model's six numbers it estimates a forward acceleration and an angle of the wheels that
the model lacks. Without them, a model that has not been fitted yet would bias the speed.
"""

import cmath
import math
from collections import deque
from copy import copy
from functools import cache

import casadi as ca
import numpy as np

from coat_mpc_ros.car.compiled import Compiled
from coat_mpc_ros.car.dynamics import figures, integrate, shifted, symbolic_car
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.outliers import PoseFilter
from coat_mpc_ros.estimation.prediction import Predictor
from coat_mpc_ros.estimation.progress import CLOCK_RESET, LONGEST_GAP
from coat_mpc_ros.settings.catalogue import CAR_NAMES
from coat_mpc_ros.track.geometry import Array, Track

_SIZE = 8
_STEP, _STEPS = 0.0125, 2  # s of an RK4 step, and steps in one call.
# A particle filter's errors: in wheelbases, in rad, and in s between the stamp and the scan.
_POSITION_ERROR, _YAW_ERROR, _STAMP_ERROR = 0.09, 0.015, 0.012
_INDEPENDENT_AFTER = 0.025  # s. Poses that come faster share their errors, and count less each.
# How fast each number may drift from the model, per √s. The last two are m/s² and rad.
_DRIFT = np.array([0.02, 0.02, 0.01, 0.3, 0.3, 1.2, 3.0, 0.03])
_FIRST_DOUBT = np.array([0.1, 0.1, 0.05, 0.3, 0.1, 0.3, 1.0, 0.03])
_DOUBTFUL, _OUTLIER = 2.0, 5.0  # Standard deviations. A pose counts less, or not at all.
_LASTS, _LASTS_SAMPLES = 0.09, 3  # s and poses, after which outliers are a correction.
_LARGEST_CORRECTION, _LARGEST_TURN = 1.7, 0.35  # Wheelbases and rad. Beyond, the car is lost.
_MOST_CORRECTIONS, _WITHIN = 3, 1.0  # So many in so many seconds are no corrections either.


class KalmanFilter(PoseFilter):
    """It takes the place of `SampleFilter`. `motion_jumped` is set when the car was lost."""

    def __init__(self, predictor: Predictor, track: Track) -> None:
        super().__init__(track)
        self._predictor, self._move = predictor, copy(_compiled_motion())
        self._time = -math.inf
        self._pose: CarState | None = None
        self._mean, self._covariance = np.zeros(_SIZE), np.diag(_FIRST_DOUBT**2)
        self._outliers: list[CarState] = []
        self._corrected: deque[float] = deque([-math.inf] * _MOST_CORRECTIONS, _MOST_CORRECTIONS)

    def take(self, pose: CarState) -> list[CarState]:
        """The state at the stamp of `pose`, or nothing if that pose is not to be believed."""
        self.motion_jumped, elapsed = False, pose.time - self._time
        if -CLOCK_RESET < elapsed <= 0 or self._is_occluded(pose, self._pose, self._mean[3]):
            return []
        self.noise.add(pose.time, pose.x, pose.y)
        if not 0 < elapsed < LONGEST_GAP:
            return [self._start_over(pose, pose)]
        mean, covariance = self._predicted(pose.time)
        miss = np.array([pose.x, pose.y, pose.yaw]) - mean[:3]
        miss[2] = math.remainder(miss[2], math.tau)
        error = self._pose_error(mean, elapsed)
        surprise = math.sqrt(miss @ np.linalg.solve(covariance[:3, :3] + error, miss))
        if surprise > _OUTLIER:
            self._outliers.append(pose)
            first, count = self._outliers[0], len(self._outliers)
            if count < _LASTS_SAMPLES or pose.time - first.time < _LASTS:
                return []
            if self._is_lost(miss, pose.time):
                self.motion_jumped = True
                return [self._start_over(first, pose)]
            covariance[:3, :3] += np.outer(miss, miss)  # So the step goes to the pose alone.
        else:
            error *= max(surprise / _DOUBTFUL, 1.0) ** 2
        gain = np.linalg.solve(covariance[:3, :3] + error, covariance[:3]).T
        covariance -= gain @ covariance[:3]
        self._mean, self._covariance = mean + gain @ miss, (covariance + covariance.T) / 2
        return [self._settled(pose)]

    def _is_lost(self, miss: Array, time: float) -> bool:
        car = self._predictor.car
        self._corrected.append(time)
        return (
            math.hypot(*miss[:2]) > _LARGEST_CORRECTION * (car.car_lf + car.car_lr)
            or abs(miss[2]) > _LARGEST_TURN
            or 0 <= time - self._corrected[0] < _WITHIN
        )

    def _start_over(self, earlier: CarState, pose: CarState) -> CarState:
        moved = complex(pose.x - earlier.x, pose.y - earlier.y) * cmath.exp(-1j * pose.yaw)
        speed = moved.real / (pose.time - earlier.time) if moved else 0.0
        speed = min(speed, self._predictor.car.max_speed)
        self._mean = np.array([pose.x, pose.y, pose.yaw, speed, 0, 0, 0, 0], dtype=float)
        self._covariance = np.diag(_FIRST_DOUBT**2)
        return self._settled(pose)

    def _settled(self, pose: CarState) -> CarState:
        self._mean[3] = max(self._mean[3], 0.0)  # The model does not hold for a car that reverses.
        self._time, self._pose, self._outliers = pose.time, pose, []
        x, y, yaw, vx, vy, yaw_rate = self._mean[:6].tolist()
        return CarState(pose.time, x, y, yaw, vx, vy, yaw_rate, pose.z)

    def _predicted(self, time: float) -> tuple[Array, Array]:
        predictor, mean, covariance = self._predictor, self._mean, self._covariance
        wheels, model = predictor.wheels_at(self._time), figures(predictor.car)
        for command, duration in predictor.acting(self._time, time):
            calls = math.ceil(duration / (_STEPS * _STEP) - 1e-6) or 1
            for _ in range(calls):
                held = wheels, command.drive, command.steer, duration / calls
                moved = np.array(self._move([*mean, *held, *model]))
                mean, wheels = moved[:_SIZE], moved[_SIZE]
                slopes = moved[_SIZE + 1 :].reshape(_SIZE, _SIZE).T
                covariance = slopes @ covariance @ slopes.T + np.diag(_DRIFT**2 * duration / calls)
        return mean, covariance

    def _pose_error(self, mean: Array, elapsed: float) -> Array:
        """The covariance of a pose. A wrong stamp shifts it along the car's motion."""
        car, (_, _, yaw, vx, vy, yaw_rate) = self._predictor.car, mean[:6].tolist()
        position = max(_POSITION_ERROR * (car.car_lf + car.car_lr), self.noise.sigma / 2)
        velocity = complex(vx, vy) * cmath.exp(1j * yaw)
        late = _STAMP_ERROR * np.array([velocity.real, velocity.imag, yaw_rate])
        error = np.diag([position**2, position**2, _YAW_ERROR**2]) + np.outer(late, late)
        return error * max(_INDEPENDENT_AFTER / elapsed, 1.0)


Estimator = KalmanFilter  # Its released name.


@cache
def _compiled_motion() -> Compiled:
    """The estimate of the tracked point a while later, the wheels' angle, and the Jacobian."""
    packed = ca.SX.sym("packed", _SIZE + 4 + len(CAR_NAMES))
    state, car = packed[:_SIZE], symbolic_car(packed[_SIZE + 4 :])
    wheels, drive, steer, duration = ca.vertsplit(packed[_SIZE : _SIZE + 4])
    push, turn = state[6], state[7]
    command = drive + push * car.car_mass / car.car_cm1, steer + turn / car.car_steer_gain
    body = ca.vertcat(*shifted(ca.vertsplit(state[:6]), -car.car_pose_offset))
    wheels += turn
    for _ in range(_STEPS):
        body, wheels = integrate(car, body, wheels, command, duration / _STEPS, _STEP)
    moved = ca.vertcat(*shifted(ca.vertsplit(body), car.car_pose_offset), push, turn)
    slopes = ca.densify(ca.vec(ca.jacobian(moved, state)))
    return Compiled(packed, ca.vertcat(moved, wheels - turn, slopes))
