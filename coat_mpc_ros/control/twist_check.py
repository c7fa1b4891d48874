"""Notice odometry whose velocity does not fit its positions, as when it is in the wrong frame."""

import cmath

from coat_mpc_ros.car.state import CarState

_WINDOW = 0.2  # s
_LEAST_MOVE = 0.08  # m per window. Slower than this, noise dominates.
_TOLERANCE = 0.4  # Of the distance moved.
_WINDOWS_IN_A_ROW = 2


class TwistCheck:
    def __init__(self) -> None:
        self._first: CarState | None = None
        self._time = 0.0
        self._integral = 0j
        self._misfits = 0

    @property
    def disagrees(self) -> bool:
        return self._misfits >= _WINDOWS_IN_A_ROW

    def update(self, state: CarState, jumped: bool) -> None:
        first = self._first
        if first is not None and not jumped:
            velocity = complex(state.vx, state.vy) * cmath.exp(1j * state.yaw)
            self._integral += velocity * (state.time - self._time)
            self._time = state.time
            if state.time - first.time < _WINDOW:
                return
            moved = complex(state.x - first.x, state.y - first.y)
            if abs(moved) > _LEAST_MOVE:
                misfit = abs(moved - self._integral) > _TOLERANCE * abs(moved)
                self._misfits = self._misfits + 1 if misfit else 0
        self._first, self._time, self._integral = state, state.time, 0j
