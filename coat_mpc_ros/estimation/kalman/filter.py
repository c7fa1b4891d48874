"""The car's state from its poses, and its IMU and wheels if it has them: an extended Kalman filter.

The filter stays on the poses' clock. The other sensors correct it on the way from pose to pose.
"""

import cmath
import math
from copy import copy

import numpy as np

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.estimation.kalman.misses import (
    SPINNING,
    Miss,
    Misses,
    Verdict,
    slides,
    velocity_between,
)
from coat_mpc_ros.estimation.kalman.steps import (
    BELIEF,
    LONGEST_STEP,
    SIZE,
    SLIDE,
    VX,
    VY,
    WHEELS,
    YAW,
    YAW_RATE,
    compiled_correction,
    compiled_move,
)
from coat_mpc_ros.estimation.noise import LEEWAY
from coat_mpc_ros.estimation.odometry import RIDE_OUT
from coat_mpc_ros.estimation.outliers import PoseFilter
from coat_mpc_ros.estimation.prediction import Predictor
from coat_mpc_ros.estimation.progress import CLOCK_RESET, LONGEST_GAP
from coat_mpc_ros.estimation.sensors.sensors import Sensors
from coat_mpc_ros.track.geometry import Array, Track

_POSITION_ERROR = 0.09  # Of a particle filter, in wheelbases.
_INDEPENDENT_AFTER = 0.025  # s. Poses that come faster share their errors, and count less each.
_FIRST_DOUBT = np.array([0.1, 0.1, 0.05, 0.3, 0.1, 0.3, 1.0, 0.03, 0.1, 0.02])
# Poses that the other sensors show to be worse than that count less: the most factor on their
# variance, and the seconds over which it is measured.
_ROUGHEST, _ROUGH_FOR = 4.0, 2.0
_OUTLIER = 5.0  # Standard deviations.
_GYRO_SPIKE = 5.0  # rad/s from one step to the next.
_WHEELS_AGREE = 0.3  # Of the speed, on top of ROLLING.


class KalmanFilter(PoseFilter):
    """It takes the place of `SampleFilter`. `motion_jumped` is set when the car was lost."""

    def __init__(self, predictor: Predictor, track: Track, sensors: Sensors) -> None:
        super().__init__(track)
        self._predictor, self._sensors = predictor, sensors
        self._move, self._correct = copy(compiled_move()), copy(compiled_correction())
        self._belief = self._ahead = [0.0] * BELIEF
        self._time = self._ahead_time = -math.inf
        self._pose: CarState | None = None  # The last that was believed.
        self._previous: CarState | None = None  # The last at all.
        self._wheel_speed, self._roughness = math.nan, 1.0
        self._misses = Misses(predictor.car.wheelbase)
        self._wheel_scale: float | None = None  # The one that `WHEELS` refers to.

    def take(self, pose: CarState) -> list[CarState]:
        """The state at the stamp of `pose`, or nothing if that pose is not to be believed."""
        self.motion_jumped = self.spins = False
        elapsed = pose.time - self._time
        if -CLOCK_RESET < elapsed <= 0 or self._is_occluded(pose, self._pose, self._belief[VX]):
            return []
        self.noise.add(pose.time, pose.x, pose.y)
        if not 0 < elapsed < LONGEST_GAP:
            self.motion_jumped, self._previous = self._pose is not None, pose
            return [self._start_over(pose, pose)]
        self._take_calibration()
        belief = self._predicted(self._belief, self._time, pose.time, cross_checks=True)
        self._keep(belief, pose.time)
        before, self._previous = self._previous or pose, pose
        if self._sensors.cross_check(before, pose):
            return [self._recover(pose)]
        off = complex(pose.x - belief[0], pose.y - belief[1])
        miss = Miss(pose, off, math.remainder(pose.yaw - belief[YAW], math.tau))
        roughness = self._roughness if self.can_bridge(pose.time) else 1.0
        factor = max(_INDEPENDENT_AFTER / elapsed, 1.0) * roughness
        inputs = off.real, off.imag, miss.yaw, self._position_error, factor
        *corrected, surprise = self._correct([*belief, *inputs])
        seen = roughness * min(surprise, _OUTLIER) ** 2 / 3  # A pose has three numbers.
        self._roughness += (seen - self._roughness) * min(elapsed / _ROUGH_FOR, 1.0)
        self._roughness = min(max(self._roughness, 1.0), _ROUGHEST)
        return [self._believe(corrected, pose)] if surprise < _OUTLIER else self._doubt(miss)

    def lose_the_car(self) -> None:
        """Start over at the next pose."""
        self._time = -math.inf

    def bridged(self, time: float) -> CarState | None:
        """The car at a stamp after its last pose, if the gyro and the wheels can tell."""
        if not self.can_bridge(time):
            return None
        if time > self._ahead_time:
            self._ahead = self._predicted(self._ahead, self._ahead_time, time)
            self._ahead_time = time
        return CarState(self._ahead_time, *self._ahead[:6])

    def can_bridge(self, time: float) -> bool:
        speed = self._ahead[VX] * (1 + self._ahead[WHEELS])
        wheels_disagree = abs(self._wheel_speed - speed) > ROLLING + _WHEELS_AGREE * abs(speed)
        is_recent = time - self._time < LONGEST_GAP
        return is_recent and self._sensors.can_bridge(time) and not wheels_disagree

    @property
    def _position_error(self) -> float:
        return max(_POSITION_ERROR * self._predictor.car.wheelbase, self.noise.sigma / 2)

    def _take_calibration(self) -> None:
        """Take up a new scale of the wheels, and correct the belief's own factor for it.

        Otherwise it would be made up for a second time.
        """
        before, self._wheel_scale = self._wheel_scale, self._sensors.calibration.wheel_scale
        if before and self._wheel_scale and before * self._wheel_scale > 0:
            self._belief[WHEELS] = (1 + self._belief[WHEELS]) * self._wheel_scale / before - 1

    def _doubt(self, miss: Miss) -> list[CarState]:
        pose, is_bridged = miss.pose, self._sensors.can_bridge(miss.pose.time)
        noise = LEEWAY * self._position_error
        verdict = self._misses.judge(miss, noise, self._may_be_a_stall(miss), is_bridged)
        first = self._misses.run[0]
        if verdict is Verdict.WAIT:
            return []
        if verdict in (Verdict.SPIN, Verdict.LOST):
            state = self._start_over(first.pose, pose)
            self.spins, self.motion_jumped = verdict is Verdict.SPIN, verdict is Verdict.LOST
            return [state]
        belief = list(self._belief)
        belief[:3] = pose.x, pose.y, belief[YAW] + miss.yaw
        belief[SIZE:] = _wider(belief[SIZE:])
        return [self._believe(belief, pose)]

    def _may_be_a_stall(self, miss: Miss) -> bool:
        """Whether the miss may be a stall of the localiser.

        A particle filter may fall behind the car, and then catch up.
        """
        belief, time = self._belief, miss.pose.time
        is_behind = (miss.position * cmath.exp(-1j * belief[YAW])).real * belief[VX] < 0
        is_on_its_path = abs(miss.position) < abs(belief[VX]) * RIDE_OUT
        is_brief = self._pose is not None and time - self._pose.time < RIDE_OUT
        return is_behind and is_on_its_path and is_brief and self.can_bridge(time)

    def _start_over(self, earlier: CarState, pose: CarState) -> CarState:
        velocity = velocity_between(earlier, pose)
        velocity *= min(self._predictor.car.max_speed / max(abs(velocity), ROLLING), 1.0)
        return self._begin(pose, velocity.real)

    def _begin(self, pose: CarState, speed: float) -> CarState:
        mean = [pose.x, pose.y, pose.yaw, speed, *[0.0] * (SIZE - VY)]
        return self._believe(mean + np.diag(_FIRST_DOUBT**2).ravel().tolist(), pose)

    def _recover(self, pose: CarState) -> CarState:
        """Undo what a false sensor has done to the belief."""
        speed = self._belief[VX]
        if not self._sensors.wheel_check.is_trusted(pose.time):
            speed = self._commanded_speed(self._predictor.last.drive)
        self._misses = Misses(self._predictor.car.wheelbase)
        return self._begin(pose, speed)

    def _commanded_speed(self, drive: float) -> float:
        """The speed that `drive` asks for. NaN for a car that takes a torque."""
        car = self._predictor.car
        return drive * car.car_speed_gain if car.car_speed_lag else math.nan

    def _keep(self, belief: list[float], time: float) -> None:
        self._belief = self._ahead = belief
        self._time = self._ahead_time = time

    def _believe(self, belief: list[float], pose: CarState) -> CarState:
        """Keep `belief` as that at `pose`, and return its state.

        The state leaves out the slide, which the controller's model would take for a force.
        """
        self._keep(belief, pose.time)
        self._pose, self._misses.run = pose, []
        self.spins = slides(complex(belief[VX], belief[VY] + belief[SLIDE]), SPINNING)
        x, y, yaw, vx, vy, yaw_rate = belief[:6]
        return CarState(pose.time, x, y, yaw, vx, vy, yaw_rate, pose.z)

    def _predicted(
        self, belief: list[float], start: float, end: float, cross_checks: bool = False
    ) -> list[float]:
        predictor, sensors = self._predictor, self._sensors
        felt = sensors.calibration.accelerometer
        wheels, model = predictor.wheels_at(start), predictor.figures
        calls = math.ceil((end - start) / LONGEST_STEP - 1e-3) or 1
        step = (end - start) / calls
        for index in range(calls):
            time = start + index * step
            command = predictor.mean_command(time, time + step)
            _, a_x, a_y, yaw_rate, speed = sensors.mean(time + step / 2, time + 1.5 * step)
            yaw_rate = yaw_rate if abs(yaw_rate - belief[YAW_RATE]) < _GYRO_SPIKE else math.nan
            if cross_checks:
                steered = belief[VX] * wheels / predictor.car.wheelbase
                sensors.gyro_check.add(step * yaw_rate, step * steered)
                scale = 1 + min(max(belief[WHEELS], -_WHEELS_AGREE), _WHEELS_AGREE)
                sensors.wheel_check.add(
                    step * speed / scale, step * self._commanded_speed(command[0])
                )
            if not sensors.gyro_check.is_trusted(end):
                a_x = a_y = yaw_rate = math.nan
            speed = speed if sensors.wheel_check.is_trusted(end) else math.nan
            self._wheel_speed = self._wheel_speed if math.isnan(speed) else speed
            sensed = a_x, a_y, felt.noise if felt else 0.0, yaw_rate, speed
            *belief, wheels = self._move([*belief, wheels, *command, step, *sensed, *model])
        return belief


Estimator = KalmanFilter  # Its released name.


def _wider(covariance: list[float]) -> list[float]:
    """The covariance, widened so that the pose is no better known than at the start."""
    matrix: Array = np.reshape(covariance, (SIZE, SIZE))
    matrix[:3, :3] += np.diag(_FIRST_DOUBT[:3] ** 2)
    widened: list[float] = matrix.ravel().tolist()
    return widened
