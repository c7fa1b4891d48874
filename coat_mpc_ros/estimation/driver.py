"""Notice the person at the joystick, who may hold, slow or steer the car at any time.

`now` is the receiver's clock. A mux says nothing when it passes on the joystick's commands in place
of the controller's, so the two are compared.
"""

import math
from collections import deque

from coat_mpc_ros.car.state import Command

_ROUND_TRIP = 0.25  # s within which the mux passes a command on.
_SAME_COMMAND = 1e-4  # The messages hold float32.
_MUX_SILENCE = 0.5  # s, after which it is not known what is applied.


class Driver:
    def __init__(self) -> None:
        self._sent: deque[tuple[float, Command]] = deque([(-math.inf, Command(0.0, 0.0))])
        self._applied: Command | None = None
        self._heard = -math.inf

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
            self._applied, self._heard = None if ours else applied, now

    def is_heard(self, now: float) -> bool:
        return now - self._heard < _MUX_SILENCE

    def applied(self, now: float) -> Command | None:
        """The driver's own command, while the mux passes that on."""
        return self._applied if self.is_heard(now) else None
