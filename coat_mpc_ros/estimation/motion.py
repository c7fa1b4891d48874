"""Notice a car whose pose does not answer its motor at the start."""

import math

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.estimation.prediction import Predictor

_MOVED = 0.02  # m
# The speeds in m/s that the model may reach first. A pose that repeats to the last digit is frozen,
# or a simulator's. One with noise may be that of a car with more friction than its model.
_FROZEN_SPEED, _BLOCKED_SPEED = 0.5, 1.2


class MoveOffCheck:
    """`by_model` is where the car is, if it is the pose that stands still and not the car."""

    def __init__(self, predictor: Predictor, start: CarState) -> None:
        self._predictor = predictor
        self._start = self.by_model = start
        self._moved = start.speed > ROLLING

    def failed(self, state: CarState) -> bool:
        distance = math.hypot(state.x - self._start.x, state.y - self._start.y)
        self._moved |= distance > _MOVED
        if self._moved:
            return False
        self.by_model = self._predictor.carry(self.by_model, state.time)
        return self.by_model.vx > (_BLOCKED_SPEED if distance else _FROZEN_SPEED)
