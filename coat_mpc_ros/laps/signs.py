"""Signs that a car is near its limit, which show before it is near a wall.

The car leaves the line that it drove on the seed. And it slides: by its gyro, it turns further or
less far than it did at that place on the seed.
"""

import math
import os
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.estimation.sensors.sensors import Sensors
from coat_mpc_ros.laps.motion import FEWEST_SAMPLES, Trace
from coat_mpc_ros.laps.records import Lap, Purpose, Request
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track

_E = lambda n, d: float(os.environ.get(n, d))
_STRAYING = _E(
    "STRAY", 1.0
)  # Car widths from the seed's line that count as much as touching a border.
_SLIDING = _E("SLIDE", 0.15)  # rad that do.
_USUAL_STRAYING = _E("DEAD", 2.0)  # × the poses' noise. Two laps on the seed differ by as much.
_USUAL_SLIDING = _E("SDEAD", 0.07)  # rad
_SMOOTHING = _E("SMOOTH", 0.12)  # s
_SLIDE_FORGOTTEN = _E("FORGET", 0.4)  # s
_SAMPLES = 1000  # Along the line.


class Signs:
    """`sensors` takes the IMU's samples. `say` gets what it finds out about them."""

    def __init__(self, track: Track, settings: Settings, say: Callable[[str], None]) -> None:
        self.sensors = Sensors(settings.changed({"wheel_speed_topic": ""}), say)
        self._track, self._width = track, settings.car_width
        self._touching = settings.touching_use(track.use_width)
        self.seed: dict[str, float] | None = None
        self.cause = ""
        self._line: Track | None = None
        self._turned, self._passed = (
            np.zeros(_SAMPLES),
            np.zeros(_SAMPLES),
        )  # rad and m, on the seed.
        self._headings: np.ndarray | None = None
        self._s: float | None = None
        self._time = self._aside = self._overturned = self._slide = 0.0

    def learn(self, trace: Trace) -> None:
        """Take a whole lap on the seed."""
        points = np.array(trace)[:, :2]
        points -= np.linspace(0, 1, len(points))[:, None] * (points[-1] - points[0])
        points[-1] = points[0]
        along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        along, kept = np.unique(along, return_index=True)
        start = along[np.argmin(np.linalg.norm(points[kept] - self._track.points[0], axis=1))]
        places = start + np.linspace(0, along[-1], _SAMPLES, endpoint=False)
        even = CubicSpline(along, points[kept], bc_type="periodic")(places)
        room = np.full(_SAMPLES, self._width)
        self._line, self._s = Track("seed", even, room, room, float(along[-1])), None

    def join(self, seed: dict[str, float], trace: Trace) -> None:
        """Take up a run that is under way. Without a trace, the next lap on the seed gives one."""
        self.seed = seed
        if len({row[:2] for row in trace}) >= FEWEST_SAMPLES:
            self.learn(trace)

    def take_lap(self, lap: Lap) -> None:
        """Take a completed trial or check."""
        if lap.request.weights == self.seed:
            self.learn(lap.trace)

    def track_use(self, state: CarState, now: Progress, noise: float, request: Request) -> float:
        """`now.track_use`, raised by the signs. They never take it beyond the border."""
        is_judged = request.purpose in (Purpose.TRIAL, Purpose.CHECK)
        if self.seed is None and is_judged and not request.track_use_limit:
            self.seed = request.weights
        is_seed, self.cause = request.weights == self.seed, ""
        self.sensors.add_pose(state, now.speed or 0.0)
        if not self._follow(now, is_seed) or is_seed:
            return now.track_use
        straying = (abs(self._aside) - _USUAL_STRAYING * noise) / (_STRAYING * self._width)
        sliding = (abs(self._slide) - _USUAL_SLIDING) / _SLIDING
        sign = self._touching * max(straying, sliding, 0.0)
        if sign > now.track_use:
            self.cause = "off the seed's line" if straying > sliding else "sliding"
        m = _E("MIX", 1)
        return max(now.track_use, min((now.track_use**m + sign**m) ** (1 / m), 1.0))

    def _follow(self, now: Progress, is_seed: bool) -> bool:
        """Returns whether the car's place on the line is known."""
        line, before, began, self._time = self._line, self._s, self._time, now.time
        if line is None:
            return False
        if before is None or now.jumped:
            self._s = line.locate(now.x, now.y, self._track.pose(now.s)[2])[0]
            self._aside = self._overturned = self._slide = 0.0
            return False
        s = self._s = line.project(now.x, now.y, before)[0]
        x, y, heading = line.pose(s)
        aside = (now.y - y) * math.cos(heading) - (now.x - x) * math.sin(heading)
        elapsed = now.time - began
        turned = self.sensors.mean(began, now.time).yaw_rate * elapsed
        if math.isfinite(turned) and is_seed:
            index = int((before + s) / 2 // line.spacing) % _SAMPLES
            self._turned[index] += turned
            self._passed[index] += s - before
            self._headings = None
        elif math.isfinite(beyond := turned - self._turn_on_seed(line, before, s)):
            self._overturned += beyond
        self._overturned *= math.exp(-elapsed / _SLIDE_FORGOTTEN)
        share = 1 - math.exp(-elapsed / _SMOOTHING)
        self._aside += share * (aside - self._aside)
        self._slide += share * (self._overturned - self._slide)
        return True

    def _turn_on_seed(self, line: Track, before: float, s: float) -> float:
        """In rad. NaN where the gyro was not heard on the seed."""
        if self._headings is None:
            turned, passed = (
                gaussian_filter1d(each, self._width / line.spacing, mode="wrap")
                for each in (self._turned, self._passed)
            )
            self._headings = turned / np.where(passed > line.spacing / 2, passed, np.nan)
        return float(
            self._headings[int((before + s) / 2 // line.spacing) % _SAMPLES] * (s - before)
        )
