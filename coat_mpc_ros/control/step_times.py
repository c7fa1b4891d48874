"""Percentiles of the controller's step time, in memory that does not grow."""

import math
from bisect import bisect_left
from itertools import accumulate

_SHORTEST_MS = 0.01
_BIN_RATIO = 1.02
_BINS = 700  # Up to 10 s.


class StepTimes:
    def __init__(self) -> None:
        self._counts = [0] * _BINS

    def add(self, seconds: float) -> None:
        index = round(math.log(max(1.0, seconds * 1e3 / _SHORTEST_MS), _BIN_RATIO))
        self._counts[min(index, _BINS - 1)] += 1

    def percentiles_ms(self) -> dict[str, float]:
        """`median` and `p99`, to within 1%. Both are 0 before the first step."""
        totals = list(accumulate(self._counts))
        return {
            name: round(_SHORTEST_MS * _BIN_RATIO ** bisect_left(totals, share * totals[-1]), 3)
            if totals[-1]
            else 0.0
            for name, share in (("median", 0.5), ("p99", 0.99))
        }
