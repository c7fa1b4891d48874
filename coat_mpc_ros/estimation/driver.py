"""Notice the person at the joystick, who may hold, slow or steer the car at any time.

`now` is the receiver's clock. A mux says nothing when it passes on the joystick's commands in place
of the controller's, so the two are compared. A car that lags although nobody is known to hold it is
stuck, lifted, or driving on while its pose is not. Each of those calls for a stop.
"""

import math
from collections import deque

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.settings.catalogue import DriveSettings

_ROUND_TRIP = 0.25  # s within which the mux passes a command on.
_SAME_COMMAND = 1e-4  # The messages hold float32.
_MUX_SILENCE = 0.5  # s, after which it is not known what is applied.
_CATCHING_UP = 0.4  # s: more than the delay and the lag of any speed loop.
_LAGGING_SHARE, _LAGGING_SPEED = 0.7, 0.2  # Of the commanded speed, less so many m/s.
_LAGS_FOR, _MOVES_OFF_IN = 0.25, 2.0  # s. A motor without sensors may stutter before it starts.
_MOVING = 0.6  # m/s


class Driver:
    """`applied` is the driver's own command, while the mux passes that on."""

    def __init__(self, settings: DriveSettings) -> None:
        self._exists = drivetrain(settings).has_driver
        self.applied: Command | None = None
        self._sent: deque[tuple[float, Command]] = deque([(-math.inf, Command(0.0, 0.0))])
        self._heard = self._seen = -math.inf
        self._expected = self._lagged = 0.0
        self._moved_off = False

    def sent(self, command: Command, now: float) -> None:
        self._sent.append((now, command))
        while len(self._sent) > 2 and self._sent[0][0] < now - _ROUND_TRIP:
            self._sent.popleft()

    def hear(self, applied: Command, now: float) -> None:
        ours = any(
            abs(applied.drive - sent.drive) + abs(applied.steer - sent.steer) < _SAME_COMMAND
            for _, sent in self._sent
        )
        if math.isfinite(applied.drive + applied.steer):
            self.applied, self._heard = None if ours else applied, now

    def is_heard(self, now: float) -> bool:
        return now - self._heard < _MUX_SILENCE

    def see(self, state: CarState, now: float) -> None:
        """Compare the car's speed with its commands."""
        elapsed, self._seen = min(now - self._seen, _CATCHING_UP), now
        if not self.is_heard(now):
            self.applied = None
        commanded = self._sent[-1][1].drive if self._exists and not self.applied else 0.0
        self._expected += (commanded - self._expected) * elapsed / _CATCHING_UP
        self._expected *= commanded > 0
        self._moved_off = commanded > 0 and (self._moved_off or state.speed > _MOVING)
        lags = state.speed < _LAGGING_SHARE * self._expected - _LAGGING_SPEED
        self._lagged = self._lagged + elapsed if lags else 0.0

    @property
    def car_is_stuck(self) -> bool:
        return self._lagged > (_LAGS_FOR if self._moved_off else _MOVES_OFF_IN)
