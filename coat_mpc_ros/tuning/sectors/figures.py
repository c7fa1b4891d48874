"""Each trial's time and track use by sector, and which weights act on which sector."""

import numpy as np

from coat_mpc_ros.tuning.constants import CARRY_OVER, MEMORY
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.space import Array, Space


def sector_count(space: Space, history: History) -> int:
    """The number of sectors in a lap. A lap may have more sectors than have weights."""
    told = (len(t.sector_times or t.sector_track_uses or ()) for t in history.trials)
    return max(int(space.sectors.max()) + 1, *told)


def sector_times(history: History, count: int) -> Array:
    """Each trial's time in each sector: (n, k), with NaN for what is unknown.

    A lap without sector times is shared out like the first lap that has them all.
    """
    times = _table([trial.sector_times for trial in history.trials], count)
    whole = times[np.isfinite(times).all(axis=1)]
    shares = whole[0] / whole[0].sum() if len(whole) else np.full(count, 1 / count)
    is_untold = np.isnan(times).all(axis=1, keepdims=True)
    return np.where(is_untold, np.outer(history.lap_times, shares), times)


def sector_uses(history: History, count: int) -> Array:
    """Each trial's track use in each sector: (n, k), with NaN for what is unknown.

    In a lap without them, each sector gets the lap's.
    """
    uses = _table([trial.sector_track_uses for trial in history.trials], count)
    return np.where(np.isnan(uses).all(axis=1, keepdims=True), history.track_uses[:, None], uses)


def _table(rows: list[tuple[float | None, ...] | None], count: int) -> Array:
    return np.array([row or [None] * count for row in rows], dtype=float)


def influence(space: Space, seed_times: Array) -> Array:
    """(k, d): how much each weight counts in each sector.

    An ordinary weight counts 1. The weights of the sector itself, of the one before, and of any
    other that the car has only just left, count 1 together.
    """
    ends = np.cumsum(seed_times)
    since_left = np.subtract.outer(np.r_[0, ends[:-1]], ends) % ends[-1]
    on_sector = np.where(since_left < MEMORY, CARRY_OVER, 0.0)
    np.fill_diagonal(on_sector, 1.0)
    counts = on_sector[:, space.sectors] * space.of_sector
    total = counts.sum(axis=1, keepdims=True)
    return np.where(space.of_sector, counts / np.maximum(total, 1.0), 1.0)
