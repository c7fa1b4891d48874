"""A run with sectors: each sector's weight and track use along the lap, and its row of figures."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coat_mpc_ros.report.style import BLUE, GREEN, GREY, RED, styled
from coat_mpc_ros.settings.tuned import Tuned, tuned
from coat_mpc_ros.store.review import best_lap, first_lap
from coat_mpc_ros.store.state import Record, RunState
from coat_mpc_ros.track.sectors import sector_at, sector_end

_PLACES = 600


@dataclass(frozen=True)
class SectorRow:
    """`start` and `end` are in m. The times and the track use are None if they were not told."""

    start: float
    end: float
    weights: list[Tuned]
    seed_time: float | None
    best_time: float | None
    track_use: float | None


def sector_rows(state: RunState) -> list[SectorRow]:
    starts = state.settings.sector_starts if state.has_sectors else ()
    weights = tuned(state.settings)
    seed, best = (lap.record if lap else None for lap in (first_lap(state), best_lap(state)))

    def figure(record: Record | None, name: str, index: int) -> float | None:
        figures: list[float | None] | None = getattr(record, name, None)
        return figures[index] if figures else None

    return [
        SectorRow(
            start,
            sector_end(starts, index, state.start["track"]["length"]),
            [weight for weight in weights if weight.sector == index],
            figure(seed, "sector_times", index),
            figure(best, "sector_times", index),
            figure(best, "sector_track_uses", index),
        )
        for index, start in enumerate(starts)
    ]


@styled
def draw_sectors(state: RunState) -> Figure | None:
    """Plot the sectors' weights and track use as they stand after the last trial.

    Of a sector with several weights, the first is drawn.
    """
    if not (state.best and state.modelled):
        return None
    starts, length = list(state.settings.sector_starts), state.start["track"]["length"]
    places = np.linspace(0, length, _PLACES, endpoint=False)
    sectors = sector_at(places, starts, length)
    names = {item.sector: item.name for item in reversed(tuned(state.settings))}

    def draw(axes: Axes, figures: list[float | None], label: str, colour: str) -> None:
        values = np.array(figures, dtype=float)[sectors]
        axes.step(places, values, where="post", color=colour, label=label)

    figure = Figure(figsize=(10, 4.6))  # A fixed layout stands still while the slider moves.
    grid = {"left": 0.07, "right": 0.86, "bottom": 0.11, "top": 0.97, "hspace": 0.1}
    above, below = figure.subplots(2, sharex=True, gridspec_kw=grid)
    last = state.modelled[-1]
    lines = (
        ("seed", state.seed, GREY),
        ("this trial", last.weights, BLUE),
        ("best", state.best, GREEN),
    )
    for label, weights, colour in lines:
        draw(above, [weights.get(names.get(k, "")) for k in range(len(starts))], label, colour)
    for label, record, colour in (
        ("first lap", state.modelled[0], GREY),
        ("this trial", last, BLUE),
    ):
        draw(below, record.sector_track_uses or [None] * len(starts), label, colour)
    below.axhline(state.track_use_limit, color=RED, linestyle="--", label="limit")
    spans = [(item.low, item.high) for item in tuned(state.settings) if item.sector is not None]
    above.set(ylabel="weight", ylim=(np.min(spans), np.max(spans) + 0.02 * np.ptp(spans)))
    below.set(ylabel="track use", xlabel="from the start line (m)", xlim=(0, length), ylim=(0, 1))
    for axes in (above, below):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
