"""The track from above, and laps on it."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from scipy.ndimage import minimum_filter

from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.report.style import BLUE, GREEN, GREY, ORANGE, RED, styled
from coat_mpc_ros.track.floor_plan import FloorPlan
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.lines import Line
from coat_mpc_ros.track.sectors import corners

_MOST_PIXELS = 1500
_CORNER_NUMBER: dict[str, Any] = {"ha": "center", "va": "center", "weight": "bold", "zorder": 4}
_CORNER_NUMBER["bbox"] = {"boxstyle": "circle", "facecolor": "white", "edgecolor": GREY}
_SECTOR = "purple"
_DISTANCE: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "size": 7,
    "color": _SECTOR,
    "zorder": 5,
}
_DISTANCE["bbox"] = {"boxstyle": "square,pad=0.15", "facecolor": "white", "edgecolor": _SECTOR}


def _draw_outline(axes: Axes, track: Track, race_line: Line | None) -> None:
    left, right = track.borders
    for line, width, dashes in ((left, 1.2, "-"), (right, 1.2, "-"), (track.points, 0.5, ":")):
        axes.plot(*np.vstack([line, line[:1]]).T, color=GREY, linewidth=width, linestyle=dashes)
    if race_line:
        closed = np.vstack([race_line.points, race_line.points[:1]])
        axes.plot(*closed.T, color=GREEN, linewidth=1.2, label="race line", zorder=3)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.plot(*np.array([left[0], right[0]]).T, color="black", linewidth=2)
    tip = track.points[0] + track.tangents[0] * 0.12 * np.ptp(track.points, axis=0).max()
    axes.annotate(
        "", tuple(tip), tuple(track.points[0]), arrowprops={"arrowstyle": "-|>", "color": "black"}
    )
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def _draw_map(axes: Axes, track: Track, plan: FloorPlan) -> None:
    """The map's own image under the borders, and marks on what was found between them."""
    stride = max(1, max(plan.shade.shape) // _MOST_PIXELS)
    shade = minimum_filter(plan.shade, stride)[::stride, ::stride]  # Thin walls must stay.
    rows = len(plan.shade)
    place = Affine2D().scale(abs(plan.cell)).rotate(cmath.phase(plan.cell))
    place.translate(plan.corner.real, plan.corner.imag)
    edges = (0, stride * shade.shape[1], rows - stride * len(shade), rows)
    axes.imshow(shade, "gray", vmin=0, vmax=255, extent=edges, transform=place + axes.transData)
    for border in track.borders:
        axes.plot(*np.vstack([border, border[:1]]).T, color=BLUE, linewidth=1.2)
    marks = ("obstacle", plan.obstacle_places, RED), ("taken for noise", plan.specks, ORANGE)
    axes.plot(*plan.smears.T, ",", color=ORANGE)
    for label, points, colour in marks:
        if len(points):
            axes.plot(*points.T, "o", color=colour, fillstyle="none", markersize=11, label=label)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=3)
    room, borders = np.median(track.left + track.right) / 2, np.vstack(track.borders)
    low, high = borders.min(axis=0) - room, borders.max(axis=0) + room
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _drawn(track: Track, race_line: Line | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, dpi=1400 / size[0] if track.plan else None, layout="constrained")
    axes = figure.subplots()
    _draw_outline(axes, track, race_line)
    if track.plan:
        _draw_map(axes, track, track.plan)
    for number, corner in enumerate(corners(track), start=1):
        # On the outer border, where the number hides no line.
        border = track.borders[corner.angle > 0]
        axes.annotate(str(number), border[int(corner.middle / track.spacing)], **_CORNER_NUMBER)
    return figure, axes


@styled
def draw_track(track: Track, race_line: Line | None = None, starts: Sequence[float] = ()) -> Figure:
    """Draw the track with its corners and sectors.

    `starts` are those of the sectors, in m. Without them, each corner has a sector.
    """
    figure, axes = _drawn(track, race_line, (7, 6))
    for start in starts or [corner.sector_start for corner in corners(track)]:
        index = int(start / track.spacing) % len(track.points)
        ends = np.array([border[index] for border in track.borders])
        axes.plot(*ends.T, color=_SECTOR, linewidth=1.2, zorder=3)
        axes.annotate(f"{start:.1f}", ends.mean(axis=0), **_DISTANCE)
    axes.set_title(f"{track.name.rsplit('/', 1)[-1]}: {track.length:.2f} m")
    figure.supxlabel(
        "Circles: corners. Boxes: where sectors begin, in m from the start line.", size=9
    )
    return figure


@styled
def draw_lap(track: Track, title: str, lap: Motion, race_line: Line | None) -> Figure:
    """Draw a lap on the track, coloured by speed."""
    width, height = np.ptp(np.vstack(track.borders), axis=0)
    figure, axes = _drawn(track, race_line, (9, np.clip(1 + 7.5 * height / width, 3.5, 7)))
    points = np.column_stack([lap.x, lap.y])
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    line = LineCollection(segments, array=lap.speed[1:], cmap="plasma", capstyle="round")
    line.set(linewidth=4, zorder=2.5)
    axes.add_collection(line)
    axes.set_title(title)
    figure.colorbar(line, ax=axes, label="speed (m/s)", shrink=0.8)
    return figure
