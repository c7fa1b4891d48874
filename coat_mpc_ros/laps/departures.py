"""Count every time that the car leaves the track or touches a border, driven or rolling out."""

import math
import uuid
from collections import deque
from statistics import median

from coat_mpc_ros.estimation.progress import LONGEST_GAP, Progress
from coat_mpc_ros.laps.records import Departure
from coat_mpc_ros.settings.catalogue import CarSettings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.outline import outline_use

_TOUCHING_POSES = 5  # Most of so many must show a touch.
_STANDING_SPEED = 0.1  # m/s
_SAME_CRASH = 3.0  # s from a touch until the car is known to stand.


class DepartureCounter:
    """A car that has stood since it was last driven leaves in somebody's hand, and is not counted.

    Nor is a position that jumps off the track, unless the car was out of sight on the way.
    """

    _back_on_track = 0.95  # Track use. Noise at the border must not count twice.

    def __init__(self) -> None:
        self._found: list[Departure] = []
        self._on_its_own = self._off_track = False
        self._counted_at = -math.inf

    def update(self, now: Progress, elapsed: float, driven: bool, during: str) -> None:
        self._count(now, now.track_use, elapsed, driven, during)

    def _count(self, now: Progress, use: float, elapsed: float, driven: bool, during: str) -> None:
        leaves = use > 1 and not self._off_track
        if leaves and self._on_its_own and (not now.jumped or elapsed >= LONGEST_GAP):
            self._add(now.time, use, during)
        stands = now.speed is not None and now.speed < _STANDING_SPEED
        if driven:
            self._on_its_own = True
        elif stands or (now.jumped and self._off_track):
            self._on_its_own = False
        self._off_track = use > (self._back_on_track if self._off_track else 1)

    def _add(self, time: float, use: float, during: str) -> None:
        self._found.append(Departure(uuid.uuid4().hex, time, use, during))
        self._counted_at = time

    def take(self) -> list[Departure]:
        """The departures since the last call."""
        found, self._found = self._found, []
        return found


class TouchCounter(DepartureCounter):
    """The same for the car's corners."""

    _back_on_track = 0.8  # A car that scrapes along a wall has touched it once.

    def __init__(self, track: Track, car: CarSettings) -> None:
        super().__init__()
        self._track, self._car = track, car
        self._uses: deque[float] = deque(maxlen=_TOUCHING_POSES)

    def update(
        self, now: Progress, elapsed: float, driven: bool, during: str, yaw: float | None = None
    ) -> None:
        """Count a touch if the car's outline has reached a border.

        Without a `yaw`, the car is taken to point along the track.
        """
        yaw = self._track.pose(now.s)[2] if yaw is None else yaw
        self._uses.append(outline_use(self._track, self._car, complex(now.x, now.y), yaw, now.s))
        self._count(now, median(self._uses), elapsed, driven, during)

    def add(self, time: float, use: float, during: str) -> None:
        """Count a crash, unless the poses have just shown it as a touch."""
        if not (self._off_track or 0 <= time - self._counted_at < _SAME_CRASH):
            self._add(time, use, during)
