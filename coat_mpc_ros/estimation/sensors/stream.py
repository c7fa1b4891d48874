"""The recent samples of one sensor, in the order of their stamps."""

import math
from bisect import bisect_right
from collections import deque
from statistics import median

import numpy as np

from coat_mpc_ros.track.geometry import Array

KEPT_FOR = 20.0  # s
_DEAD_AFTER = 0.25  # s without a new value. A real sensor's noise changes it far sooner.
_ABSURD = 1e5  # In any unit.
_SAME_CLOCK = 0.08  # s by which the latencies of two topics differ.
_CLOCK_SAMPLES = 15


class SensorClock:
    """Puts a sensor's stamps on the poses' clock. Another computer may have stamped them."""

    def __init__(self) -> None:
        self._leads: deque[float] = deque(maxlen=_CLOCK_SAMPLES)
        self._offset = 0.0

    def time_of(self, stamp: float, arrived: float) -> float:
        """The time of a sample on the poses' clock.

        `arrived` is on that clock. It stands in for a stamp that is zero or wild.
        """
        if not 0 < stamp < math.inf:
            return arrived
        self._leads.append(stamp - arrived)
        if self._offset or abs(self._leads[-1]) > _SAME_CLOCK:
            usual = median(self._leads)
            if abs(usual) < _SAME_CLOCK / 2:  # The samples were only late for a while.
                self._offset = 0.0
            elif abs(usual - self._offset) > _SAME_CLOCK:
                self._offset = usual
        time = stamp - self._offset
        return time if abs(time - arrived) < 2 * _SAME_CLOCK else arrived


class Stream:
    """Samples may come late and out of order."""

    def __init__(self, width: int) -> None:
        self._width, self.changed_at, self.clock = width, -math.inf, SensorClock()
        self._times: list[float] = []
        self._values: list[tuple[float, ...]] = []
        self._taken_until = -math.inf

    def __len__(self) -> int:
        return len(self._times)

    def add(self, time: float, values: tuple[float, ...]) -> None:
        times = self._times
        if not sum(map(abs, values)) < _ABSURD:
            return
        if times and values != self._values[-1]:
            self.changed_at = max(time, self.changed_at)
        index = bisect_right(times, time)
        times.insert(index, time)
        self._values.insert(index, values)
        if times[0] < time - 1.1 * KEPT_FOR:
            old = bisect_right(times, time - KEPT_FOR)
            del times[:old], self._values[:old]

    def clear(self) -> None:
        self._times, self._values, self.changed_at = [], [], -math.inf

    def is_alive(self, time: float) -> bool:
        """Whether the sensor's values have changed lately.

        A sensor that has died is silent, or repeats one value.
        """
        return time - self.changed_at < _DEAD_AFTER

    def mean(self, start: float, end: float) -> list[float] | None:
        """The mean of the samples after `start` and up to `end`, while the sensor lives."""
        found = self._values[bisect_right(self._times, start) : bisect_right(self._times, end)]
        if not (found and self.is_alive(end)):
            return None
        return [sum(column) / len(found) for column in zip(*found, strict=True)]

    def take_new(self) -> list[tuple[float, ...]]:
        """The samples that are later than those of the last call, each behind its stamp."""
        first = bisect_right(self._times, self._taken_until)
        self._taken_until = self._times[-1] if self._times else -math.inf
        rows = zip(self._times[first:], self._values[first:], strict=True)
        return [(time, *values) for time, values in rows]

    def rows(self, since: float = -math.inf) -> Array:
        """A row for each sample after `since`, with the stamp and then the values."""
        first = bisect_right(self._times, since)
        values = np.reshape(self._values[first:], (-1, self._width))
        return np.column_stack([self._times[first:], values])
