"""Learn the limits that a VESC puts on a speed command: a top speed and a ramp.

A bank of speed loops runs beside the car, one for each pair of limits and each lag. A limit is
found when the best loop with it explains the car's speed far better than the best without.
"""

import math
from typing import NamedTuple

import numpy as np

from coat_mpc_ros.car.state import ROLLING
from coat_mpc_ros.track.geometry import Array

_TOP_SPEEDS = np.append(np.geomspace(0.9, 9.0, 48), np.inf)[:, None, None]  # m/s, 5% apart.
_RAMPS = np.array([1.0, 1.4, 1.9, 2.5, 3.3, 4.2, np.inf])[:, None]  # m/s²
_LAGS = np.array([0.08, 0.13, 0.2, 0.28])  # s
_SHAPE = len(_TOP_SPEEDS), len(_RAMPS), len(_LAGS)
# A car that is always at its top speed does not show its gain. So a gain far from 1 costs this
# times the square of the difference, in (m/s)²·s.
_GAIN_COST = 10.0
_MEMORY, _SETTLES_IN = 60.0, 2.0  # s
_LONGEST_STEP, _CHOOSES_EVERY = 0.25, 0.5  # s
# The sum of squared misses with a limit must be below this share of that without, by this margin
# in (m/s)²·s. A limit that has been found stays while it explains anything.
_SHARE, _MARGIN = 0.7, 0.1


class SpeedLimits(NamedTuple):
    """On the command, in m/s and m/s². Infinite where the car has none."""

    top_speed: float = math.inf
    ramp: float = math.inf

    def passed_on(self, before: float, command: float, seconds: float) -> float:
        """What the speed loop gets of `command`, `seconds` after it got `before`."""
        most = self.ramp * seconds if self.ramp < math.inf else math.inf
        return min(max(min(command, self.top_speed), before - most), before + most)

    def applied_to(self, times: Array, commands: Array) -> Array:
        """Rows of drive and steer, as the speed loop gets them."""
        passed, holds = commands.copy(), np.diff(times, append=times[-1:])
        for index in range(len(passed) if self != SpeedLimits() else 0):
            before = passed[max(index - 1, 0), 0]
            passed[index, 0] = self.passed_on(before, commands[index, 0], holds[index])
        return passed

    def __str__(self) -> str:
        parts = []
        if self.top_speed < math.inf:
            parts.append(
                f"The car goes no faster than a command of about {self.top_speed:.1f} m/s. "
                "To lift that limit, raise speed_max in the VESC's driver."
            )
        if self.ramp < math.inf:
            parts.append(
                f"The car's speed follows a ramp of about {self.ramp:.1f} m/s². "
                "To make that steeper, raise the speed ramp in the VESC's firmware."
            )
        return " ".join(parts)


class SpeedLoopBank:
    def __init__(self) -> None:
        self.limits = SpeedLimits()
        self._time = self._changed_at = -math.inf
        self._told = SpeedLimits()
        self._ramped, self._speeds = np.zeros((*_SHAPE[:2], 1)), np.zeros(_SHAPE)
        self._squares, self._products, self._seen = np.zeros(_SHAPE), np.zeros(_SHAPE), 0.0

    def update(self, time: float, command: float, speed: float) -> None:
        """Take the car's speed, and the command that has acted since the last call."""
        step, self._time = time - self._time, time
        if not 0 < step < _LONGEST_STEP or min(command, speed) < 2 * ROLLING:
            # A motor may stutter before it starts. That says nothing of its limits.
            self._ramped[:] = np.minimum(np.clip(command, speed, speed + _RAMPS * 0.2), _TOP_SPEEDS)
            self._speeds[:] = speed
            return
        wanted, most = np.minimum(command, _TOP_SPEEDS), _RAMPS * step
        self._ramped += np.minimum(np.maximum(wanted - self._ramped, -most), most)
        self._speeds += (self._ramped - self._speeds) * (1 - np.exp(-step / _LAGS))
        kept = 1 - step / _MEMORY
        self._squares = kept * self._squares + step * self._speeds**2
        self._products = kept * self._products + step * speed * self._speeds
        self._seen = kept * self._seen + step * speed**2
        if time // _CHOOSES_EVERY != (time - step) // _CHOOSES_EVERY:
            self._choose()

    def take_news(self) -> SpeedLimits | None:
        """The limits, once, when a kind that was not known has been found and has settled."""
        pairs = zip(self.limits, self._told, strict=True)
        is_new = any(now < math.inf and told == math.inf for now, told in pairs)
        if not is_new or self._time - self._changed_at < _SETTLES_IN:
            return None
        self._told = SpeedLimits(*map(min, self._told, self.limits))
        return self.limits

    def _choose(self) -> None:
        explained = (self._products + _GAIN_COST) ** 2 / (self._squares + _GAIN_COST)
        misses = (self._seen + _GAIN_COST - explained).min(axis=2)  # Each at its best gain.
        top, ramp = np.unravel_index(np.argmin(misses), misses.shape)
        best, known = misses[top, ramp], self.limits

        def matters(without: float, limit: float) -> bool:
            return best < (without if limit < math.inf else _SHARE * without - _MARGIN)

        self.limits = SpeedLimits(
            _TOP_SPEEDS.item(top) if matters(misses[-1].min(), known.top_speed) else math.inf,
            _RAMPS.item(ramp) if matters(misses[:, -1].min(), known.ramp) else math.inf,
        )
        self._changed_at = self._changed_at if self.limits == known else self._time
