"""Leave out the odometry samples that no car could have produced.

The controller, the lap timer and replay all read their samples through this filter.
"""

import cmath
import math
from collections import deque

from coat_mpc_ros.car.state import ROLLING, CarState
from coat_mpc_ros.estimation.noise import RecentNoise
from coat_mpc_ros.estimation.progress import CLOCK_RESET, LONGEST_GAP, STAMP_JITTER, WORST_NOISE
from coat_mpc_ros.track.geometry import Track

_ACCELERATION = 15.0  # m/s². More than rubber gives without downforce.
_LEAST_TOLERANCE = 0.05  # Track widths.
_VELOCITY_WINDOWS = 0.045, 0.25  # s: for exact positions, and the most for noisy ones.
_VELOCITY_NOISE = 0.1  # m/s that the window should bring the noise down to.
# What may change from one sample to the next: at once, and for each second between them.
_YAW_CHANGE = 0.3, 10.0
_VELOCITY_CHANGE = 0.5, _ACCELERATION
_YAW_RATE_CHANGE = 3.0, 100.0
_CLOCK_STEP = 0.05  # s
_PERSISTS, _PERSISTS_SAMPLES = 0.1, 100  # s, or samples if the clock stands still.
_LONGEST_OCCLUSION = 5.0  # s. A car that coasts unseen is at rest by then.


class PoseFilter:
    """What this filter and the Kalman filter share.

    After `take`, `clock_stepped` is whether its samples begin with a step of the clock, and
    `motion_jumped` whether with one of heading or velocity. `spins` is whether the car does.
    """

    def __init__(self, track: Track) -> None:
        self.clock_stepped = self.motion_jumped = self.spins = False
        self.noise = RecentNoise()
        self._origin_on_track = track.locate(0.0, 0.0)[1] <= 1

    @property
    def stepped(self) -> bool:
        return self.clock_stepped or self.motion_jumped

    def _is_occluded(self, state: CarState, last: CarState | None, speed: float) -> bool:
        """Whether the sample is from a tracker that has lost the car.

        Such a tracker sends zeros, or its `last` pose under new stamps.
        """
        zero = state.x == state.y == 0
        if zero and not self._origin_on_track:
            return True
        if not last or state.time - last.time > _LONGEST_OCCLUSION:
            return False
        if state.distance_to(last):
            return zero
        return max(speed, state.speed) > ROLLING  # A car that moves cannot repeat its pose.


class SampleFilter(PoseFilter):
    """A sample that does not follow from the last ones is held back.

    It is dropped if a later sample does follow from them. If none does, the change was real, and
    all that was held is passed on.
    """

    def __init__(self, track: Track) -> None:
        super().__init__(track)
        self.dropped = 0
        self._tolerance = _LEAST_TOLERANCE * track.min_width
        self._recent: deque[CarState] = deque()
        self._held: list[CarState] = []
        self._velocity = 0j

    def take(self, state: CarState) -> list[CarState]:
        """The samples that can now be used, oldest first. `state` is the last, if there are any."""
        self.clock_stepped, self.motion_jumped, held = False, False, self._held
        seen = self._recent[-1] if self._recent else None
        is_finite = math.isfinite(state.time + state.x + state.y)
        if not is_finite or self._is_occluded(state, seen, abs(self._velocity)):
            self.dropped += 1
            return []
        self.noise.add(state.time, state.x, state.y)
        if len(self._recent) < 2 or self._follows(state):
            self.dropped += len(held)
            held.clear()
            self._remember(state)
            return [state]
        held.append(state)
        self.clock_stepped = len(held) == 2 and self._is_clock_step(*held)
        persists = abs(state.time - held[0].time) >= _PERSISTS or len(held) >= _PERSISTS_SAMPLES
        if not (persists or self.clock_stepped):
            return []
        last = self._recent[-1]
        in_sight = abs(held[0].time - last.time) < _PERSISTS
        self.motion_jumped = in_sight and self._motion_jumps(last, state)
        self._held, self._velocity = [], 0j
        self._recent.clear()
        for sample in held:
            self._remember(sample)
        return held

    def _follows(self, state: CarState) -> bool:
        last = self._recent[-1]
        elapsed = state.time - last.time
        if not -CLOCK_RESET < elapsed < LONGEST_GAP or self._is_out_of_step(state):
            return False
        elapsed = abs(elapsed)
        window = last.time - self._recent[0].time
        tolerance = self._tolerance + _ACCELERATION * elapsed * (elapsed + window) / 2
        tolerance = max(tolerance, WORST_NOISE * self.noise.sigma)
        miss = self._miss(last, state)
        # Written so that what a log lacks, and gives as NaN, passes.
        return not (
            miss > tolerance or abs(state.z - last.z) > tolerance or self._motion_jumps(last, state)
        )

    def _motion_jumps(self, last: CarState, state: CarState) -> bool:
        """Whether the yaw, its rate or the velocity has changed by more than a car's can.

        A step in velocity does not become plausible by lasting, so it gets one period's room.
        """
        elapsed = abs(state.time - last.time)
        period = abs(self._held[0].time - last.time) if self._held else elapsed
        turned = (state.yaw - last.yaw + math.pi) % math.tau - math.pi
        before, after = complex(last.vx, last.vy), complex(state.vx, state.vy)
        changed = abs(after - before)
        if abs(turned) > _YAW_CHANGE[0]:  # In a spin, the velocity over the ground changes less.
            changed = min(changed, abs(after * cmath.exp(1j * turned) - before))
        return (
            abs(turned) > _YAW_CHANGE[0] + _YAW_CHANGE[1] * elapsed
            or abs(state.yaw_rate - last.yaw_rate)
            > _YAW_RATE_CHANGE[0] + _YAW_RATE_CHANGE[1] * elapsed
            or changed > _VELOCITY_CHANGE[0] + _VELOCITY_CHANGE[1] * period
        )

    def _miss(self, before: CarState, after: CarState) -> float:
        """Metres from where the velocity leads, less what a stamp's jitter explains."""
        velocity = self._velocity
        miss = complex(after.x - before.x, after.y - before.y)
        miss -= velocity * (after.time - before.time)
        if not velocity:
            return abs(miss)
        seconds = miss / velocity
        return abs(velocity) * math.hypot(max(abs(seconds.real) - STAMP_JITTER, 0), seconds.imag)

    def _is_out_of_step(self, state: CarState) -> bool:
        """Whether the stamp went back, or on for far longer than the car took to get here."""
        last, speed = self._recent[-1], abs(self._velocity)
        if speed < ROLLING:
            return False
        driven = state.distance_to(last) / speed
        elapsed = state.time - last.time
        slack = _CLOCK_STEP + WORST_NOISE / 2 * self.noise.sigma / speed
        return not min(0, driven - slack) <= elapsed <= driven + max(driven, slack)

    def _is_clock_step(self, first: CarState, second: CarState) -> bool:
        goes_on = second.time > first.time and self._miss(first, second) < self._tolerance
        last = self._recent[-1]
        moved = first.distance_to(last)
        is_gap = first.time - last.time >= LONGEST_GAP and moved > _PERSISTS * abs(self._velocity)
        return goes_on and not is_gap and self._is_out_of_step(first)

    def _remember(self, state: CarState) -> None:
        recent = self._recent
        if recent and -CLOCK_RESET < state.time - recent[-1].time <= 0:
            return
        if recent and not 0 < state.time - recent[-1].time < LONGEST_GAP:
            recent.clear()
        recent.append(state)
        shortest, longest = _VELOCITY_WINDOWS
        window = min(max(self.noise.sigma / _VELOCITY_NOISE, shortest), longest)
        while len(recent) > 2 and state.time - recent[1].time >= window:
            recent.popleft()
        first = recent[0]
        moved = complex(state.x - first.x, state.y - first.y)
        self._velocity = moved / (state.time - first.time) if moved else 0j
