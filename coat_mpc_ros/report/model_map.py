"""What the tuner believed after a trial: expected lap time over the weights, and the safe sets."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import Locator, LogLocator, MaxNLocator

from coat_mpc_ros.report.style import BLUE, GREEN, ORANGE, RED, styled
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.tuning.constants import OFFSET
from coat_mpc_ros.tuning.method import Belief
from coat_mpc_ros.tuning.space import Space
from coat_mpc_ros.tuning.tuner import OpenTuner

_RESOLUTION = 60
_EVEN = 0.26  # The share of a range that lies in the lower half of its axis, if it spans a decade.
_MARKS: dict[str, dict[str, Any]] = {
    "tried": {"marker": "o", "color": "white", "markersize": 6},
    "failed": {"marker": "X", "color": RED, "markersize": 8},
    "goal": {"marker": "D", "color": ORANGE, "markersize": 7},
    "next": {"marker": "^", "color": BLUE, "markersize": 8},
    "best": {"marker": "*", "color": GREEN, "markersize": 15},
}


@styled
def draw_model(tuner: OpenTuner, failed: list[bool]) -> Figure | None:
    """Plot the model's lap time over the weights. None without a clean lap.

    Above two weights, each panel is a slice through the best.
    """
    if tuner.best_lap_time is None:
        return None
    count = len(tuner.space.names)
    pairs: list[tuple[int, ...]] = [(0,)]
    if count > 1:
        pairs = [(min(i, count - 2), min(i + 1, count - 1)) for i in range(0, count, 2)]
    best = tuner.space.point(tuner.best)
    beliefs = [tuner.belief(_slice(best, pair, tuner.space.extent)) for pair in pairs]
    marked = _marked_points(tuner, failed)

    # A fixed layout: it is faster, and the picture stands still while the slider moves.
    figure = Figure(figsize=(10, 4.6 if len(pairs) == 1 else 3.9))
    edges = (0.24, 0.74) if len(pairs) == 1 else (0.07, 0.89)
    grid = {"left": edges[0], "right": edges[1], "bottom": 0.22, "top": 0.97, "wspace": 0.32}
    panels = figure.subplots(1, len(pairs), squeeze=False, gridspec_kw=grid)[0]
    times = [belief.lap_time for belief in beliefs if belief] or [np.zeros(1)]
    levels = np.linspace(np.min(times) - 1e-3, np.max(times) + 1e-3, 15)
    for axes, pair, belief in zip(panels, pairs, beliefs, strict=True):
        if len(pair) == 1:
            _draw_line(axes, tuner, belief, marked)
        elif (shading := _draw_plane(axes, pair, belief, marked, levels)) and axes is panels[0]:
            bar = figure.add_axes((edges[1] + 0.02, 0.22, 0.015, 0.75))
            figure.colorbar(shading, bar, label="expected lap time (s)", format="%.2f")
        _label(axes, tuner, pair)
    handles: list[Line2D | Patch] = [
        Line2D([], [], linestyle="", markeredgecolor="black", label=name, **_MARKS[name])
        for name, points in marked.items()
        if len(points)
    ]
    if beliefs[0] and beliefs[0].pessimistic is not None:
        handles.append(Line2D([], [], color=GREEN, linewidth=2.5, label="known safe"))
    if beliefs[0] and beliefs[0].optimistic is not None:
        handles.append(Patch(facecolor="none", edgecolor="0.3", hatch="///", label="ruled out"))
    figure.legend(handles=handles, loc="lower center", ncols=len(handles))
    return figure


def _slice(through: Array, pair: tuple[int, ...], extent: Array) -> Array:
    steps = np.meshgrid(*[np.linspace(0, extent[index], _RESOLUTION) for index in pair])
    points = np.tile(through, (steps[0].size, 1))
    points[:, pair] = np.column_stack([step.ravel() for step in steps])
    return points


def _marked_points(tuner: OpenTuner, failed: list[bool]) -> dict[str, Array]:
    trials = list(zip(tuner.trials, failed, strict=True))
    weights: dict[str, list[dict[str, float] | None]] = {
        "tried": [trial.weights for trial, bad in trials if not bad],
        "failed": [trial.weights for trial, bad in trials if bad],
        "goal": [tuner.goal],
        "next": [tuner.ask()],
        "best": [tuner.best],
    }
    size = len(tuner.space.names)
    return {
        name: np.array([tuner.space.point(w) / tuner.space.extent for w in found if w]).reshape(
            -1, size
        )
        for name, found in weights.items()
    }


def _mark(axes: Axes, name: str, x: Array, y: Array) -> None:
    axes.plot(
        x,
        y,
        linestyle="",
        markeredgecolor="black",
        markeredgewidth=0.7,
        clip_on=False,
        zorder=5,
        **_MARKS[name],
    )


def _draw_plane(
    axes: Axes,
    pair: tuple[int, ...],
    belief: Belief | None,
    marked: dict[str, Array],
    levels: Array,
) -> Any:
    for name, points in marked.items():
        _mark(axes, name, *points[:, pair].T)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    if belief is None:
        return None
    axis, shape = np.linspace(0, 1, _RESOLUTION), (_RESOLUTION, _RESOLUTION)
    shading = axes.contourf(axis, axis, belief.lap_time.reshape(shape), levels, cmap="YlOrBr")
    if belief.optimistic is not None and not belief.optimistic.all():
        ruled_out = axes.contourf(
            axis, axis, ~belief.optimistic.reshape(shape), [0.5, 2], colors="none", hatches=["///"]
        )
        ruled_out.set_edgecolor("0.3")
        ruled_out.set_linewidth(0)
    if belief.pessimistic is not None and belief.pessimistic.any():
        # Padding closes the outline where the set touches the edge of the range.
        padded = np.concatenate([[-1e-3], axis, [1 + 1e-3]])
        inside = np.pad(belief.pessimistic.reshape(shape), 1)
        axes.contour(padded, padded, inside, [0.5], colors=GREEN, linewidths=2.5)
    return shading


def _draw_line(
    axes: Axes, tuner: OpenTuner, belief: Belief | None, marked: dict[str, Array]
) -> None:
    axis = np.linspace(0, 1, _RESOLUTION)
    times = belief.lap_time if belief else np.zeros_like(axis)
    if belief:
        axes.plot(axis, times, color="0.3")
        if belief.pessimistic is not None:
            axes.plot(axis, np.where(belief.pessimistic, times, np.nan), color=GREEN, linewidth=2.5)
        if belief.optimistic is not None:
            across = axes.get_xaxis_transform()
            axes.fill_between(
                axis,
                0,
                1,
                ~belief.optimistic,
                transform=across,
                facecolor="none",
                edgecolor="0.3",
                hatch="///",
                linewidth=0,
            )
        axes.set_ylabel("expected lap time (s)")
    for name, points in marked.items():
        _mark(axes, name, points[:, 0], np.interp(points[:, 0], axis, times))


def _label(axes: Axes, tuner: OpenTuner, pair: tuple[int, ...]) -> None:
    space = tuner.space
    for axis, index in zip((axes.xaxis, axes.yaxis), pair, strict=False):
        for values, minor in zip(ticks(space, index), (False, True), strict=True):
            labels = None if minor else [f"{value:g}" for value in values]
            axis.set_ticks(
                (space.points(values[:, None]) / space.extent)[:, index], labels, minor=minor
            )
        axis.set_label_text(space.weights[index].name)


def ticks(space: Space, index: int) -> tuple[Array, Array]:
    """The major and the minor ticks of a weight's axis.

    They are those of a log axis where a weight goes by ratio over a decade or more. That scale
    turns linear just above zero, so that a range can start there.
    """
    weight = space.weights[index]
    low, high = weight.low, weight.high

    def inside(locator: Locator, start: float) -> Array:
        values = np.array([float(f"{value:.12g}") for value in locator.tick_values(start, high)])
        return values[(start <= values) & (values <= high)]

    middle = space.values(np.array([0.5]))[index]
    if middle > low + _EVEN * (high - low):
        return inside(MaxNLocator(5, steps=[1, 2, 5, 10]), low), np.empty(0)
    start = max(low, OFFSET * high / 2)
    major = inside(LogLocator(subs=(1, 3)), start)
    if low == 0:
        major = np.r_[0.0, major]
    return major, inside(LogLocator(subs=range(1, 10)), start)
