"""The trials so far, and what follows from them without a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.space import Array, Mask, Space

SAME_POINT = 1e-7  # A distance in `Space`.


@dataclass(frozen=True)
class Trial:
    """`lap_time` is in seconds, and None for an unfinished lap.

    The last two have a number for each sector, or None for one that was not driven through.
    """

    weights: dict[str, float]
    lap_time: float | None
    track_use: float | None = None
    sector_times: tuple[float | None, ...] | None = None
    sector_track_uses: tuple[float | None, ...] | None = None


class History:
    """Arrays with one row per trial, and NaN for what was not measured. Trial 0 is the seed's.

    The seed's lap time is the mean over those of the first `seed_laps` trials that drove it.
    """

    def __init__(
        self, space: Space, trials: Sequence[Trial], settings: TuningSettings, seed_laps: int
    ) -> None:
        self.trials = trials
        self.points = space.points(np.array([[t.weights[n] for n in space.names] for t in trials]))
        self.lap_times = np.array([trial.lap_time for trial in trials], dtype=float)
        self.track_uses = np.array([trial.track_use for trial in trials], dtype=float)
        self.finished: Mask = np.isfinite(self.lap_times)
        self.same: Mask = cdist(self.points, self.points) < SAME_POINT
        of_seed = (self.same[0] & self.finished)[:seed_laps]
        self.seed_lap_time = float(self.lap_times[:seed_laps][of_seed].mean())
        self.threshold = settings.tau_scale * self.seed_lap_time
        self.crashed: Mask = ~self.finished | (self.track_uses > settings.max_track_use)
        slow = (self.lap_times > self.threshold) & ~self.same[0]
        # A setting is clean only if every lap driven with it was.
        self.clean: Mask = ~self.same[self.crashed | slow].any(axis=0)

    def __len__(self) -> int:
        return len(self.points)

    def mean_lap_time(self, index: int) -> float:
        return float(self.lap_times[self.same[index] & self.finished].mean())

    def best_by(self, lap_times: Array) -> int:
        """The clean trial with the lowest of `lap_times`, which has one estimate per trial."""
        return int(np.argmin(np.where(self.clean, lap_times, np.inf)))

    def near(self, failed: Mask, points: Array) -> Mask:
        """Which `points` lie closer to a `failed` trial than to any clean one."""
        if not failed.any():
            return np.zeros(len(points), dtype=bool)
        to_clean = cdist(points, self.points[self.clean]).min(axis=1, initial=np.inf)
        near: Mask = cdist(points, self.points[failed]).min(axis=1) <= to_clean
        return near
