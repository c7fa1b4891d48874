"""The samples for the filter of the car's response, from whichever sensors the car has."""

import math

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.changes.follower import Follower
from coat_mpc_ros.estimation.changes.response import Sample
from coat_mpc_ros.estimation.prediction import Predictor
from coat_mpc_ros.estimation.sensors.sensors import Sensors

_LONGEST = 0.16  # s between two states.
_SLOWEST = 0.6  # m/s. Below this, slip angles are mostly noise.
_YAW_RATE_ERROR = 0.15  # rad/s, of a twist or of the poses.
_GYRO_ERROR = 0.03, 0.02  # rad/s, and more for each m/s.
_AVERAGED = 0.63  # A sample's mean has about this share of the accelerometer's noise.


class Sampler:
    def __init__(self, predictor: Predictor, sensors: Sensors, has_twist: bool) -> None:
        self._predictor, self._sensors, self._has_twist = predictor, sensors, has_twist
        self._time = -math.inf

    def take(self, state: CarState, follower: Follower) -> Sample | None:
        """The sample from the last state to this one.

        After a gap there is none, and the filter restarts.
        """
        predictor, sensors, start, end = self._predictor, self._sensors, self._time, state.time
        self._time, (vx, vy, yaw_rate) = end, predictor.at_centre_of_mass(state).body[3:]
        if start == end:
            return None
        if not 0 < end - start < _LONGEST or vx < _SLOWEST:
            follower.filter.begin(vx, vy, yaw_rate)
            return None
        drive, _ = predictor.mean_command(start, end)
        wheels = predictor.wheels_at((start + end) / 2) - follower.trim
        vy = vy if self._has_twist else math.nan
        sample = Sample(end - start, drive, wheels, vx, vy, yaw_rate, _YAW_RATE_ERROR)
        if self._has_twist or not sensors.gyro_check.is_trusted(end):
            return sample
        felt, accelerometer = sensors.mean(start, end), sensors.calibration.accelerometer
        if math.isnan(felt.yaw_rate):
            return sample
        return sample._replace(
            yaw_rate=felt.yaw_rate,
            yaw_rate_error=_GYRO_ERROR[0] + _GYRO_ERROR[1] * vx,
            age=sample.seconds / 2,
            a_y=felt.a_y,
            a_y_error=_AVERAGED * accelerometer.noise if accelerometer else 0.0,
        )
