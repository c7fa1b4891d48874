"""Lap time, track use and cumulative regret, trial by trial."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coat_mpc_ros.report.style import BLUE, GREEN, GREY, ORANGE, RED, styled
from coat_mpc_ros.store.state import Record
from coat_mpc_ros.track.geometry import Array

_UNITS = {
    "Lap time": "seconds",
    "Track use": "1: on the border",
    "Cumulative regret": "seconds lost against the best lap",
}


def cumulative_regret(lap_times: Sequence[float | None], best: float, threshold: float) -> Array:
    """Seconds lost against `best`. An unfinished lap counts as one at the threshold."""
    return np.cumsum([max(0.0, (lap_time or threshold) - best) for lap_time in lap_times])


def panels(unit: str, titles: Sequence[str], height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height), layout="constrained")
    row = list(figure.subplots(1, len(titles)))
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, xlabel=unit, ylabel=_UNITS[title])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.25)
    return figure, row


def two_panels(unit: str, height: float = 3.4) -> tuple[Figure, Axes, Axes]:
    figure, (times, regret) = panels(unit, ["Lap time", "Cumulative regret"], height)
    return figure, times, regret


@styled
def draw_progress(
    records: Sequence[Record],
    best: float | None,
    unit: str,
    limits: Mapping[str, float] | None = None,
    forecasts: Mapping[int, tuple[float, float]] | None = None,
    with_regret: bool = True,
) -> Figure:
    """Plot each record's lap time and track use, and the regret if it is asked for.

    `limits` are named levels of track use. `forecasts` are the twin's, by trial.
    """
    count = 3 if with_regret else 2
    figure, (times, uses, *regret) = panels(unit, list(_UNITS)[:count])
    numbers = np.array([record.trial for record in records])
    lap_times = np.array([record.lap_time for record in records], dtype=float)
    track_uses = np.array([record.track_use for record in records], dtype=float)
    thresholds = np.array([record.threshold for record in records], dtype=float)
    top = float(np.nanmax([*lap_times, *thresholds, 0.0]))
    limit = next((record.threshold for record in reversed(records) if record.threshold), top)
    bad = np.array([record.violation or record.departure for record in records])
    unfinished = np.isnan(lap_times)

    for column, (axes, values) in enumerate(((times, lap_times), (uses, track_uses))):
        axes.plot(numbers, values, "o-", color=BLUE, markersize=5, linewidth=1, label="driven")
        if forecasts:
            foretold = [forecast[column] for forecast in forecasts.values()]
            axes.plot(list(forecasts), foretold, "s:", color=ORANGE, markersize=3, label="twin")
        if (bad & np.isfinite(values)).any():
            axes.plot(numbers[bad], values[bad], "o", color=RED, label="too slow or too wide")
    if np.isfinite(thresholds).any():
        times.step(numbers, thresholds, "--", where="mid", color=RED, label="threshold")
    if best:
        times.axhline(best, color=GREEN, linewidth=1, label="best")
    if unfinished.any():
        marks = np.full(unfinished.sum(), top * 1.01)
        times.plot(numbers[unfinished], marks, "x", color=RED, label="not finished")
    for (name, level), style in zip((limits or {}).items(), ("-.", "-"), strict=False):
        uses.axhline(level, color=GREY, linestyle=style, label=name)
    uses.set_ylim(bottom=0)
    named = {line.get_label(): line for axes in (times, uses) for line in axes.lines}
    figure.legend(handles=list(named.values()), loc="outside lower left", ncols=8)
    lost = cumulative_regret([record.lap_time for record in records], best or top, limit)
    for axes in regret:
        axes.plot(numbers, lost, "o-", color=BLUE, markersize=3)
        axes.set_ylim(bottom=0)
    return figure
