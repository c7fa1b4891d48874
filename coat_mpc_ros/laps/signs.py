"""Signs that a car is near its limit, which show before it is near a wall.

The car leaves the line that it drove on the seed. And it slides: by its gyro, it turns further or
less far than it did at that place on the seed.
"""

import math
from collections.abc import Callable

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.estimation.sensors.sensors import Sensors
from coat_mpc_ros.laps.motion import FEWEST_SAMPLES, Trace
from coat_mpc_ros.laps.records import Lap, Purpose, Request
from coat_mpc_ros.laps.seed_line import SeedTurns, line_of
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track

_STRAYING = 0.4  # Car widths from the seed's line that count as much as touching a border.
_SLIDING = 0.07  # rad of turn, beyond the usual, that count as much.
_USUAL_STRAYING = 2.0  # × the poses' noise. Two laps on the seed differ by as much.
_USUAL_SLIDING = 0.04  # rad. A faster car that grips turns in a little later.
_ASIDE_SMOOTHING, _SLIDE_SMOOTHING = 0.12, 0.3  # s
_SLIDE_FORGOTTEN = 0.4  # s


class Signs:
    """`sensors` takes the IMU's samples. `say` gets what it finds out about them.

    `cause` names the sign that has set the latest track use, if one has.
    """

    def __init__(self, track: Track, settings: Settings, say: Callable[[str], None]) -> None:
        self.sensors = Sensors(settings.changed({"wheel_speed_topic": ""}), say)
        self.cause = ""
        self._track, self._width = track, settings.car_width
        self._touching = settings.touching_use(track.use_width)
        self._seed: dict[str, float] | None = None
        self._line: Track | None = None
        self._turns = SeedTurns(self._width)
        self._s: float | None = None  # On the line.
        self._time = self._aside = self._overturned = self._slide = 0.0

    def take_seed(self, seed: dict[str, float], trace: Trace) -> None:
        """Take the seed's weights, and its line from `trace`.

        Without the trace of a whole lap, the next lap on the seed gives the line.
        """
        self._seed = seed
        if len({row[:2] for row in trace}) >= FEWEST_SAMPLES:
            self._line, self._s = line_of(trace, self._track), None

    def take_lap(self, lap: Lap) -> None:
        """Take a completed trial or check."""
        if lap.request.weights == self._seed:
            self.take_seed(lap.request.weights, lap.trace)

    def track_use(self, state: CarState, now: Progress, noise: float, request: Request) -> float:
        """`now.track_use`, raised by the signs. They never take it beyond the border."""
        is_judged = request.purpose in (Purpose.TRIAL, Purpose.CHECK)
        if self._seed is None and is_judged and not request.track_use_limit:
            self._seed = request.weights  # A run, also a resumed one, begins on the seed.
        is_seed, self.cause = request.weights == self._seed, ""
        self.sensors.add_pose(state, now.speed or 0.0)
        if not self._follow(now, is_seed) or is_seed:
            return now.track_use
        straying = (abs(self._aside) - _USUAL_STRAYING * noise) / (_STRAYING * self._width)
        sliding = (abs(self._slide) - _USUAL_SLIDING) / _SLIDING
        sign = self._touching * max(straying, sliding, 0.0)
        if sign > now.track_use:
            self.cause = "off the seed's line" if straying > sliding else "sliding"
        return max(now.track_use, min(sign, 1.0))

    def _follow(self, now: Progress, is_seed: bool) -> bool:
        """Follow the car along the seed's line. Returns whether its place on the line is known."""
        line, before, began = self._line, self._s, self._time
        self._time, elapsed = now.time, now.time - began
        if line is None:
            return False
        if before is None or now.jumped:
            self._s = line.locate(now.x, now.y, self._track.pose(now.s)[2])[0]
            self._aside = self._overturned = self._slide = 0.0
            return False
        s = self._s = line.project(now.x, now.y, before)[0]
        x, y, heading = line.pose(s)
        aside = (now.y - y) * math.cos(heading) - (now.x - x) * math.sin(heading)
        turned = self.sensors.mean(began, now.time).yaw_rate * elapsed
        if math.isfinite(turned) and is_seed:
            self._turns.add(line, before, s, turned)
        elif math.isfinite(beyond := turned - self._turns.between(line, before, s)):
            self._overturned += beyond
        self._overturned *= math.exp(-elapsed / _SLIDE_FORGOTTEN)
        self._aside -= math.expm1(-elapsed / _ASIDE_SMOOTHING) * (aside - self._aside)
        self._slide -= math.expm1(-elapsed / _SLIDE_SMOOTHING) * (self._overturned - self._slide)
        return True
