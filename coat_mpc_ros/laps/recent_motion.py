"""The estimator's latest states, from which the motion of a lap or of a warm-up is cut."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from coat_mpc_ros.laps.motion import FEWEST_SAMPLES, Motion, motion_of_steps
from coat_mpc_ros.laps.records import Lap, Step

_KEPT = 20_000  # Steps: over ten minutes at the usual rates.
_LONGEST_GAP = 0.5  # s. The states come in batches, and the last of a lap may come after the lap.


class RecentMotion:
    def __init__(self) -> None:
        self._steps: deque[Step] = deque(maxlen=_KEPT)

    def add(self, steps: Iterable[Step]) -> None:
        for step in steps:
            elapsed = step.time - self._steps[-1].time if self._steps else 1.0
            if elapsed < -_LONGEST_GAP:  # The clock was set back.
                self._steps.clear()
            if not -_LONGEST_GAP <= elapsed <= 0:
                self._steps.append(step)

    def of_lap(self, lap: Lap, pose_offset: float) -> Motion | None:
        """The motion of `lap`, or None unless the states cover it.

        What is missing of its end is taken from before it.
        """
        if not (self._steps and lap.lap_time):
            return None
        end = min(lap.time, self._steps[-1].time)
        steps = [step for step in self._steps if end - lap.lap_time <= step.time <= end]
        gaps = np.diff([end - lap.lap_time, *(step.time for step in steps), lap.time])
        is_covered = len(steps) >= FEWEST_SAMPLES and gaps.max() < _LONGEST_GAP
        return motion_of_steps(steps, pose_offset) if is_covered else None

    def of_last(self, seconds: float, pose_offset: float) -> Motion | None:
        """The motion of the last `seconds` of driving.

        The time for which the car stood is left out.
        """
        if not self._steps:
            return None
        stamps = [step.time for step in self._steps]
        periods = np.diff(stamps, prepend=stamps[0])
        driven = np.cumsum(np.where(periods < _LONGEST_GAP, periods, np.median(periods)))
        steps = [
            step._replace(time=time)
            for step, time in zip(self._steps, driven.tolist(), strict=True)
            if time >= driven[-1] - seconds
        ]
        return motion_of_steps(steps, pose_offset) if len(steps) >= FEWEST_SAMPLES else None
