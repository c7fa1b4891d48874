"""Whether the car moves as its commands say."""

import math

from coat_mpc_ros.car.state import NEARLY_AT_REST, ROLLING, CarState
from coat_mpc_ros.estimation.noise import LEEWAY
from coat_mpc_ros.estimation.odometry import BRIEF_DROPOUT, RIDE_OUT
from coat_mpc_ros.estimation.prediction import Predictor

_MOVED, _MOVED_POSES = 0.02, 3  # m, and poses in a row. Fewer may be noise.
# The wheelbases that the model may drive while the pose stays. A pose that repeats to the last
# digit is frozen. One with noise may be that of a standing car with more friction than its model.
_WHEN_SURE, _FROM_REST = 1.5, 4.0
_STUTTERS_FOR = 2.0  # s for which a motor without sensors may stutter before it starts.
# How far a car may be from its prediction after a dropout: this share of the distance and of the
# speed, on top of what noise explains.
_MODEL_ERROR = 0.25
_POSITION_NOISE, _SPEED_NOISE, _YAW_LEEWAY = 0.05, 0.15, 0.5  # m, m/s and rad


class MotionCheck:
    """Notices a car that is stuck or lifted, or that drives on while its pose does not."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        anywhere = CarState(0.0, 0.0, 0.0, 0.0)  # It starts over until the car is first powered.
        self.start_over(anywhere, anywhere)

    def start_over(self, state: CarState, pose: CarState, has_rolled: bool = False) -> None:
        self._start = self._by_model = state
        self._pose, self._driven, self._has_rolled = pose, 0.0, has_rolled
        self._moved_poses = 0

    def has_stayed(self, pose: CarState) -> bool:
        """Whether a powered car's pose has been in one place for a while."""
        is_near = pose.distance_to(self._pose) < self._predictor.car.wheelbase
        return is_near and RIDE_OUT / 2 < pose.time - self._pose.time < 2 * RIDE_OUT

    def stuck(
        self, state: CarState, pose: CarState, noise: float, may_stutter: bool, may_stall: bool
    ) -> CarState | None:
        """Where the model puts the car, if it has driven while its pose has stayed for too long.

        The motor `may_stutter` before it starts. The pose `may_stall` while the wheels turn.
        """
        car, moved = self._predictor.car, pose.distance_to(self._pose)
        is_powered = self._predictor.last.drive > 0
        self._moved_poses = self._moved_poses + 1 if moved > _MOVED + LEEWAY * noise else 0
        if self._moved_poses >= _MOVED_POSES or not is_powered:
            has_rolled = is_powered and (self._has_rolled or state.vx > ROLLING)
            self.start_over(state, pose, has_rolled)
            return None
        if self._moved_poses or (may_stall and state.time < self._start.time + RIDE_OUT):
            return None
        before, self._by_model = self._by_model, self._predictor.carry(self._by_model, state.time)
        self._driven += self._by_model.distance_to(before) / car.wheelbase
        if self._has_rolled or not moved:
            return self._by_model if self._driven > _WHEN_SURE else None
        stutters = may_stutter and state.time < self._start.time + _STUTTERS_FOR
        return self._by_model if self._driven > _FROM_REST and not stutters else None


MoveOffCheck = MotionCheck  # Its released name.


def rolled_on(predictor: Predictor, before: CarState, state: CarState, noise: float) -> bool:
    """Whether the car has rolled from `before` to `state` as the model expects.

    Height need not be measured, so only its motion tells a rolling car from one in a hand.
    """
    has_stopped = before.speed > ROLLING and state.speed < NEARLY_AT_REST
    if has_stopped or state.time - before.time > BRIEF_DROPOUT:
        return False
    expected = predictor.carry(before, state.time)
    leeway = _POSITION_NOISE + LEEWAY * noise + _MODEL_ERROR * expected.distance_to(before)
    return (
        state.distance_to(expected) < leeway
        and abs(state.vx - expected.vx) < _SPEED_NOISE + _MODEL_ERROR * expected.speed
        and abs(math.remainder(state.yaw - expected.yaw, math.tau)) < _YAW_LEEWAY
    )
