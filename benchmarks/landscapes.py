"""Lap-time landscapes: fast test beds for a tuning method."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory
from scipy.interpolate import RegularGridInterpolator

from benchmarks.driving import drive_laps
from benchmarks.venues import random_venue
from coat_mpc_ros.tuning import Tuner, Weight

Drive = Callable[[float, float], tuple[float | None, float]]
_Q_CONTOUR = (0, 15, 30, 60, 100, 200, 500, 1000)
_Q_LAG = (0, 5, 60, 500, 1000)
_TRACK_USE_NOISE = 0.01
_CRASHED = 1.3  # The track use of a lap that was not finished.


@dataclass(frozen=True)
class Landscape:
    """`drive` gives lap time and track use. `best` is the best lap that stays on the track."""

    drive: Drive
    best: float
    seed: tuple[float, float] = (500.0, 500.0)

    @classmethod
    def from_rows(cls, rows: Any) -> "Landscape":
        """From a full grid of q_contour, q_lag, lap time (NaN if unfinished) and track use."""
        rows = np.array(rows, dtype=float)
        axes = np.unique(rows[:, 0]), np.unique(rows[:, 1])
        times, uses = rows[:, 2:].T.reshape(2, len(axes[0]), len(axes[1]))
        finished = np.isfinite(times)
        layers = [np.nan_to_num(times), finished, np.where(finished, uses, _CRASHED)]
        between = RegularGridInterpolator(axes, np.stack(layers, axis=-1))

        def drive(q_contour: float, q_lag: float) -> tuple[float | None, float]:
            time, share_finished, use = between([q_contour, q_lag])[0]
            return (time / share_finished if share_finished > 0.5 else None), use

        return cls(drive, float(times[finished & (uses <= 1)].min()))

    @classmethod
    def from_csv(cls, path: Path, half_width: float = 0.25) -> "Landscape":
        """Columns: q_contour, q_lag, lap_time, lap_time_std, max_offset."""
        table = np.genfromtxt(path, delimiter=",", skip_header=1)
        return cls.from_rows(table[:, [0, 1, 2, 4]] / [1, 1, 1, half_width])

    @classmethod
    def bowl(
        cls, best: tuple[float, float], seed: tuple[float, float], depth: float, tilt: float = 0
    ) -> "Landscape":
        """Smooth, with its best weights wherever they are wanted.

        With a `tilt`, track use grows as q_contour falls, whichever way the best weights lie.
        """

        def drive(*weights: float) -> tuple[float, float]:
            a, b = (math.log((w + 20) / (c + 20)) for w, c in zip(weights, best, strict=True))
            use = min(0.5 * ((seed[0] + 20) / (weights[0] + 20)) ** tilt, 0.78)
            return 5 * (1 + depth * (math.sqrt(1 + a**2 + 0.4 * b**2) - 1)), use

        return cls(drive, 5.0, seed)

    def slower(self, factor: float) -> "Landscape":
        def drive(*weights: float) -> tuple[float | None, float]:
            time, use = self.drive(*weights)
            return time and time * factor, use

        return replace(self, drive=drive, best=self.best * factor)

    def mirrored(self) -> "Landscape":
        """Turned round by ratio in q_contour, so that the best weights lie above the seed."""

        def mirror(value: float) -> float:
            return min(max(20 * 1020 / (value + 20) - 20, 0.0), 1000.0)

        seed = mirror(self.seed[0]), self.seed[1]
        return replace(self, drive=lambda a, b: self.drive(mirror(a), b), seed=seed)


@Memory(os.environ.get("COAT_MPC_LANDSCAPE_CACHE"), verbose=0).cache
def _rows(venue: int) -> list[list[float | None]]:
    """The second lap at each point of the grid. In the first, the controller learns the grip."""
    rows = []
    for q_contour, q_lag in product(_Q_CONTOUR, _Q_LAG):
        laps = drive_laps(random_venue(venue).rig(q_contour=q_contour, q_lag=q_lag), 2)
        rows.append(
            [q_contour, q_lag, laps[-1].lap_time, max(lap.track_use or 0.0 for lap in laps)]
        )
    return rows


def measured_venue(number: int) -> Landscape:
    """This package's controller on a random track and car.

    COAT_MPC_LANDSCAPE_CACHE may name a folder that keeps the laps, until the controller changes.
    """
    return Landscape.from_rows(_rows(number))


@dataclass(frozen=True)
class Score:
    """Over some runs. `gap` is the mean share by which the recommendation misses the best lap."""

    median_trials: float
    most_trials: int
    gap: float
    slow_laps: int
    departures_per_run: float


def tune(
    landscape: Landscape, random_seed: int, noise: float, tell_use: bool = True, **settings: Any
) -> tuple[Tuner, int, int]:
    """One run. Returns the tuner, its laps over the threshold, and its departures."""
    random = np.random.default_rng([1, random_seed])
    weights = [
        Weight(n, 0, 1000, s) for n, s in zip(("q_contour", "q_lag"), landscape.seed, strict=True)
    ]
    tuner = Tuner(weights, **{"tau_scale": 1.06, "random_seed": random_seed, **settings})
    slow = departures = 0
    while (asked := tuner.ask()) is not None:
        time, use = landscape.drive(*asked.values())
        time = time and time * (1 + noise * random.standard_normal())
        use *= 1 + _TRACK_USE_NOISE * random.standard_normal()
        slow += bool(time and tuner.threshold and time > tuner.threshold)
        departures += time is None or use > 1
        tuner.tell(asked, time, use if tell_use else None)
    return tuner, slow, departures


def score(landscape: Landscape, runs: int, noise: float, **settings: Any) -> Score:
    tuners, slow, departures = zip(
        *(tune(landscape, s, noise, **settings) for s in range(runs)), strict=True
    )
    trials = [len(tuner.trials) for tuner in tuners]
    times = [landscape.drive(*tuner.best.values())[0] for tuner in tuners]
    gap = float(np.mean(times)) / landscape.best - 1
    return Score(float(np.median(trials)), max(trials), gap, sum(slow), sum(departures) / runs)
