"""Lap time and cumulative regret, trial by trial."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coat_mpc_ros.report.style import BLUE, GREEN, RED, styled
from coat_mpc_ros.runs.state import Record
from coat_mpc_ros.track.geometry import Array


def cumulative_regret(lap_times: Sequence[float | None], best: float, threshold: float) -> Array:
    """Seconds lost against `best`. An unfinished lap counts as one at the threshold."""
    return np.cumsum([max(0.0, (lap_time or threshold) - best) for lap_time in lap_times])


def two_panels(unit: str, height: float = 3.4) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(10, height), layout="constrained")
    times, regret = figure.subplots(1, 2)
    times.set(title="Lap time", ylabel="seconds")
    regret.set(title="Cumulative regret", ylabel="seconds lost against the best lap")
    for axes in (times, regret):
        axes.set_xlabel(unit)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.25)
    return figure, times, regret


@styled
def draw_progress(records: Sequence[Record], best: float | None, unit: str) -> Figure:
    figure, times, regret = two_panels(unit)
    numbers = np.array([record.trial for record in records])
    lap_times = np.array([record.lap_time for record in records], dtype=float)
    thresholds = np.array([record.threshold for record in records], dtype=float)
    top = float(np.nanmax([*lap_times, *thresholds, 0.0]))
    limit = next((record.threshold for record in reversed(records) if record.threshold), top)
    bad = np.array([record.violation or record.departure for record in records])
    unfinished = np.isnan(lap_times)

    times.plot(numbers, lap_times, "o-", color=BLUE, markersize=5, linewidth=1, label="lap")
    if np.isfinite(thresholds).any():
        times.step(numbers, thresholds, "--", where="mid", color=RED, label="threshold")
    if best:
        times.axhline(best, color=GREEN, linewidth=1, label="best")
    if (bad & ~unfinished).any():
        times.plot(numbers[bad], lap_times[bad], "o", color=RED, label="too slow or off the track")
    if unfinished.any():
        times.plot(
            numbers[unfinished],
            np.full(unfinished.sum(), top * 1.01),
            "x",
            color=RED,
            label="not finished",
        )
    figure.legend(loc="outside lower left", ncols=5)
    lost = cumulative_regret([record.lap_time for record in records], best or top, limit)
    regret.plot(numbers, lost, "o-", color=BLUE, markersize=3)
    regret.set_ylim(bottom=0)
    return figure
