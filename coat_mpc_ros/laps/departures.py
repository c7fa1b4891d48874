"""Count every time that the car leaves the track, whether it is driven or rolls out."""

import uuid

from coat_mpc_ros.estimation.progress import LONGEST_GAP, Progress
from coat_mpc_ros.laps.records import Departure

_BACK_ON_TRACK = 0.95  # Track use. Noise at the border must not count twice.
_STANDING_SPEED = 0.1  # m/s


class DepartureCounter:
    """A car that has stood since it was last driven leaves in somebody's hand, and is not counted.

    Nor is a position that jumps off the track, unless the car was out of sight on the way.
    """

    def __init__(self) -> None:
        self._found: list[Departure] = []
        self._on_its_own = self._off_track = False

    def update(self, now: Progress, elapsed: float, driven: bool, during: str) -> None:
        leaves = now.track_use > 1 and not self._off_track
        if leaves and self._on_its_own and (not now.jumped or elapsed >= LONGEST_GAP):
            self._found.append(Departure(uuid.uuid4().hex, now.time, now.track_use, during))
        stands = now.speed is not None and now.speed < _STANDING_SPEED
        if driven:
            self._on_its_own = True
        elif stands or (now.jumped and self._off_track):
            self._on_its_own = False
        self._off_track = now.track_use > (_BACK_ON_TRACK if self._off_track else 1)

    def take(self) -> list[Departure]:
        """Those since the last call."""
        found, self._found = self._found, []
        return found
