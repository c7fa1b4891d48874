"""Steer a car that is stopping along the track. It needs no solver, which may be why it stops."""

import cmath
from collections.abc import Iterator, Sequence
from itertools import count

from coat_mpc_ros.car.dynamics import steer_for_turn
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Array, Track

_LOOK_AHEAD = 0.16  # s. A shorter one weaves, and a longer one cuts the turns.
_LEAST_LOOK_AHEAD = 2.0  # Wheelbases.


class RollOut:
    """Pure pursuit of the last plan's line, and then of the centre line from progress `end` on."""

    def __init__(self, settings: Settings, track: Track, plan: Array, end: float) -> None:
        self._settings = settings
        self._line = _line(track, [complex(x, y) for x, y in plan[:, :2].tolist()], end)
        self._behind = self._ahead = next(self._line)

    def steer(self, body: Sequence[float]) -> float:
        """The command for the state that the car will be in when it acts."""
        car = self._settings
        position, velocity = complex(body[0], body[1]), complex(body[3], body[4])
        reach = max(_LOOK_AHEAD * abs(velocity), _LEAST_LOOK_AHEAD * (car.car_lf + car.car_lr))
        course = cmath.exp(1j * (body[2] + cmath.phase(velocity)))
        aim = (self._target(position, reach) - position) / course
        steer = steer_for_turn(car, abs(velocity), 2 * aim.imag / abs(aim) ** 2)
        return min(max(steer, -car.max_steer), car.max_steer)

    def _target(self, position: complex, reach: float) -> complex:
        """The first point that is `reach` away, once the line has passed the car."""
        while abs(self._ahead - position) <= max(reach, abs(self._behind - position)):
            self._behind, self._ahead = self._ahead, next(self._line)
        near, far = abs(self._behind - position), abs(self._ahead - position)
        return self._behind + (self._ahead - self._behind) * max((reach - near) / (far - near), 0)


def _line(track: Track, plan: list[complex], end: float) -> Iterator[complex]:
    yield from plan
    for step in count(1):
        yield complex(*track.pose(end + step * track.min_width / 4)[:2])
