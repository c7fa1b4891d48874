"""What a run of outliers means: a stall, a correction, a spin, or a car that is lost."""

import math
from enum import Enum, auto
from typing import NamedTuple

from coat_mpc_ros.car.state import ROLLING, CarState, to_body_frame

SPINNING = 0.8  # rad between where the car points and where it goes.
_LASTS, _LASTS_SAMPLES = 0.09, 3  # s and poses, after which outliers are no longer just left out.
_STALL_SHOWS_IN = 0.4  # s. By then, a pose that stalls has fallen further behind, or caught up.
_LARGEST_CORRECTION, _LARGEST_TURN = 1.7, 0.35  # Wheelbases and rad. Beyond, the car is lost.
_MOST_CORRECTIONS, _WITHIN = 3, 1.0  # More than so many in so many seconds, and it is lost too.
_STEADY_YAW = 0.1  # rad by which the misses of one correction may differ.


class Miss(NamedTuple):
    """Where a pose lies, seen from the prediction."""

    pose: CarState
    position: complex
    yaw: float


class Verdict(Enum):
    WAIT = auto()
    CORRECTION = auto()
    SPIN = auto()
    LOST = auto()


class Misses:
    """`run` has the outliers since the last pose that was believed."""

    def __init__(self, wheelbase: float) -> None:
        self.run: list[Miss] = []
        self._corrected: list[Miss] = []
        self._largest = _LARGEST_CORRECTION * wheelbase

    def judge(self, miss: Miss, noise: float, may_be_a_stall: bool, is_bridged: bool) -> Verdict:
        """Add `miss` to the run of misses, and return the verdict on that run.

        `noise` is how far two misses may differ by chance, in m.
        """
        self.run.append(miss)
        first, time = self.run[0], miss.pose.time
        if len(self.run) < _LASTS_SAMPLES or time - first.pose.time < _LASTS:
            return Verdict.WAIT
        is_steady, is_small = abs(miss.position - first.position) < noise, self._is_small([miss])
        has_settled = is_steady and time - first.pose.time > _STALL_SHOWS_IN
        if may_be_a_stall and not (has_settled and is_small):
            return Verdict.WAIT
        recent = [each for each in self._corrected if 0 <= time - each.pose.time < _WITHIN]
        self._corrected = [*recent, miss]
        if is_small and len(recent) < _MOST_CORRECTIONS and self._is_small(self._corrected):
            return Verdict.CORRECTION
        self._corrected = []
        # A jump is there at once. In a spin the car slides, or turns away with no gyro to tell.
        turns_away = abs(miss.yaw - first.yaw) > _STEADY_YAW and not is_bridged
        goes_sideways = slides(velocity_between(first.pose, miss.pose), SPINNING / 2)
        spins = (turns_away or goes_sideways) and self._is_small([first])
        return Verdict.SPIN if spins else Verdict.LOST

    def _is_small(self, misses: list[Miss]) -> bool:
        """Whether they add up to no more than a correction. Those of a stall cancel out."""
        position, yaw = sum(miss.position for miss in misses), sum(miss.yaw for miss in misses)
        return abs(position) < self._largest and abs(yaw) < _LARGEST_TURN


def velocity_between(earlier: CarState, pose: CarState) -> complex:
    """The velocity between two poses: forwards and leftwards, as the later pose points."""
    moved = complex(*to_body_frame(pose.x - earlier.x, pose.y - earlier.y, pose.yaw))
    return moved / (pose.time - earlier.time) if moved else 0j


def slides(velocity: complex, angle: float) -> bool:
    """Whether a car goes at over that angle to its axis."""
    return abs(velocity) > 3 * ROLLING and abs(velocity.imag) > math.sin(angle) * abs(velocity)
