"""Lap-time landscapes: fast test beds for a tuning method."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory
from scipy.interpolate import RegularGridInterpolator

from benchmarks.driving import drive_laps
from benchmarks.random_tracks import random_setup

Drive = Callable[[float, float], tuple[float | None, float]]
_Q_CONTOUR = (0, 15, 30, 60, 100, 200, 500, 1000)
_Q_LAG = (0, 5, 60, 500, 1000)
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


@Memory(os.environ.get("COAT_MPC_LANDSCAPE_CACHE"), verbose=0).cache
def _rows(number: int) -> list[list[float | None]]:
    """The second lap at each point of the grid. In the first, the controller learns the grip."""
    rows = []
    for q_contour, q_lag in product(_Q_CONTOUR, _Q_LAG):
        laps = drive_laps(random_setup(number).rig(q_contour=q_contour, q_lag=q_lag), 2)
        rows.append(
            [q_contour, q_lag, laps[-1].lap_time, max(lap.track_use or 0.0 for lap in laps)]
        )
    return rows


def measured_landscape(number: int) -> Landscape:
    """This package's controller on a random track and car.

    COAT_MPC_LANDSCAPE_CACHE may name a folder that keeps the laps, until the controller changes.
    """
    return Landscape.from_rows(_rows(number))
