"""Time and track use along a lap, and the sectors' shares of them."""

from collections.abc import Sequence

import numpy as np

from coat_mpc_ros.laps.attempt import SPLITS, Attempt
from coat_mpc_ros.laps.records import NOT_DRIVEN, Profile
from coat_mpc_ros.track.sectors import sector_at

Figures = list[float | None]


class Stretches:
    """The most track use in each of `SPLITS` equal stretches, counted from the start line."""

    def __init__(self, length: float) -> None:
        self._stretch = length / SPLITS
        self._uses = [NOT_DRIVEN] * SPLITS

    def mark(self, before: float, s: float, use: float) -> None:
        """Note the track `use` in each stretch from the progress `before` to `s`."""
        last = int(s // self._stretch)
        for index in range(min(int(before // self._stretch), last), last + 1):
            self._uses[index % SPLITS] = max(self._uses[index % SPLITS], use)

    def profile(self, attempt: Attempt | None) -> Profile:
        """The seconds and the track use of each stretch, counted from the start line.

        The attempt's own stretches begin wherever its clock started.
        """
        seconds, shift, rest = np.full(SPLITS, np.nan), 0.0, 0.0
        if attempt:
            seconds[: len(attempt.splits)] = np.diff([0.0, *attempt.splits])
            shift, rest = divmod(attempt.start / self._stretch, 1)
        seconds = np.roll((1 - rest) * seconds + rest * np.roll(seconds, 1), int(shift))
        return Profile(np.nan_to_num(seconds, nan=NOT_DRIVEN).tolist(), list(self._uses))


def by_sector(
    profile: Profile, starts: Sequence[float], length: float, limit: float
) -> tuple[Figures, Figures]:
    """Each sector's time and track use. One that was driven only in part has neither.

    But a track use beyond the `limit` is always given, since that is where the lap has failed.
    """
    seconds, uses = np.array(profile.seconds), np.array(profile.track_uses)
    sectors = sector_at((np.arange(len(uses)) + 0.5) * length / len(uses), list(starts), length)
    times: Figures = []
    most: Figures = []
    for inside in (sectors == index for index in range(len(starts))):
        times.append(round(float(seconds[inside].sum()), 5) if seconds[inside].min() > 0 else None)
        is_known = uses[inside].min() >= 0 or uses[inside].max() > limit
        most.append(float(uses[inside].max()) if is_known else None)
    return times, most
