"""Notice the person at the joystick, who may hold, slow or steer the car at any time.

`now` is the receiver's clock. A mux says nothing when it passes on the joystick's commands in place
of the controller's, so they are compared. Without the applied commands, only the car's speed tells.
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
_LAGS_FOR, _FOLLOWS_FOR = 0.3, 0.5  # s until a car counts as held, and as let go.
_FOLLOWING = 0.3  # m/s from the command.
_STUCK_FOR, _UNSEEN_HOLD = 2.0, 5.0  # s of lagging, with the applied commands and without.


class Driver:
    """`applied` is the driver's own command, while the mux passes that on."""

    def __init__(self, settings: DriveSettings) -> None:
        self._exists = drivetrain(settings).has_driver
        self.applied: Command | None = None
        self._sent: deque[tuple[float, Command]] = deque([(-math.inf, Command(0.0, 0.0))])
        self._heard = self._seen = -math.inf
        self._expected = self._lagged = self._followed = 0.0
        self._slowed = False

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
        self._expected = min(self._expected, commanded) if self.applied else self._expected
        lags = state.speed < _LAGGING_SHARE * self._expected - _LAGGING_SPEED
        follows = abs(state.speed - commanded) < _FOLLOWING
        self._followed = self._followed + elapsed if follows else 0.0
        if self._followed > _FOLLOWS_FOR or not (lags or self._slowed):
            self._lagged = 0.0
        self._lagged += elapsed * lags
        self._slowed = self._lagged > _LAGS_FOR and not self.is_heard(now)

    @property
    def has_the_car(self) -> bool:
        return bool(self.applied or self._slowed)

    @property
    def car_is_stuck(self) -> bool:
        """It lags although nobody holds it, or for longer than is safe to assume that."""
        return self._lagged > (_UNSEEN_HOLD if self._slowed else _STUCK_FOR)
