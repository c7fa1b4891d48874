"""From the points in a file to an evenly sampled, smooth, closed track."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array, Track, evenly, named_places, steps_round
from coat_mpc_ros.track.loop import check_order, end_of_loop, one_lap, without_spurs
from coat_mpc_ros.track.overlap import place_of_overlap
from coat_mpc_ros.track.smoothing import (
    denoised,
    has_kinks,
    is_chain_of_cells,
    is_polygon,
    without_kinks,
)

if TYPE_CHECKING:
    from coat_mpc_ros.track.floor_plan import FloorPlan

MOST_POINTS = 200_000
_FEWEST_POINTS = 8
_SAMPLES_PER_WIDTH = 50
_MOST_SAMPLES = 50_000
_AT_THE_BORDER, _LARGE_BULGE = 0.1, 0.2  # Track widths.


@dataclass(frozen=True)
class Survey:
    """A track as a file gives it. `lines` are the file's line numbers, where it has rows.

    `read_as` tells the user what the reader had to assume. Only a map has a `plan`.
    """

    points: Array
    left: Array | None = None
    right: Array | None = None
    inset: float = 0.0
    lines: list[int] | None = None
    why_no_widths: str = ""
    read_as: str = ""
    plan: "FloorPlan | None" = None

    def where(self, index: int) -> str:
        return f"line {self.lines[index]}" if self.lines else f"point {index + 1}"


def build_track(name: str, survey: Survey) -> Track:
    """Check a survey, and make a smooth, evenly sampled track of it.

    The track's `read_as` says what had to be mended in the centre line.
    """
    assert survey.left is not None and survey.right is not None
    table = np.column_stack([survey.points, survey.left, survey.right])
    _check_values(name, survey, table)
    width = float(np.median(table[:, 2] + table[:, 3]))
    lap = one_lap(table[:, :2], width)
    if len(lap) < _FEWEST_POINTS:
        raise InputError(
            f"{name} has only {len(lap)} different points. Give at least {_FEWEST_POINTS}."
        )
    closed = lap[: end_of_loop(survey.points[lap], width)]
    kept, tips = without_spurs(survey.points, closed, width)
    check_order(survey.points[kept], width, lambda i: f"{name}, {survey.where(kept[i])}")
    table = table[kept]
    mended = [_spurs_text(survey, tips)] if tips else []
    if len(closed) < len(lap):
        first = survey.where(lap[len(closed)])
        mended.append(
            f"The points from {first} on come after the loop has closed, and are left out."
        )
    if is_polygon(table[:, :2], width):
        table = evenly(table[:, :2], width / _SAMPLES_PER_WIDTH, *table[:, 2:].T)
    is_of_cells = is_chain_of_cells(table[:, :2])
    points = table[:, :2] if is_of_cells else denoised(table[:, :2], width)
    track = _sampled(name, np.column_stack([points, table[:, 2:]]), width, survey.inset)
    guessed = _bulge_text(table[:, :2], track)
    # A map's line is fitted to its walls, and a border may well have sharp corners.
    keeps_kinks = survey.plan or (not is_of_cells and _runs_along_a_border(track))
    if not keeps_kinks and has_kinks(track):
        table = without_kinks(evenly(table[:, :2], track.spacing, *table[:, 2:].T), width)
        track = _sampled(name, table, width, survey.inset)
        mended.append("Its kinks, such as the steps of a map's cells, are smoothed away.")
    if _runs_along_a_border(track):  # Track use has no meaning there, so take the middle.
        half = (track.left + track.right) / 2
        middle = track.points + track.normals * (track.left - half)[:, None]
        track = build_track(name, Survey(middle, half, half, survey.inset))
        mended = mended or ([track.read_as] if track.is_mended else [])
    track.read_as, track.is_mended = " ".join(mended + guessed), bool(mended)
    return track


def _runs_along_a_border(track: Track) -> bool:
    """Whether the line comes near one border. A width that is far too large only looks so."""
    nearest = np.min(np.minimum(track.left, track.right) / (track.left + track.right))
    return bool(nearest <= _AT_THE_BORDER) and place_of_overlap(track) is None


def _sampled(name: str, table: Array, width: float, inset: float) -> Track:
    """A track sampled evenly along a spline through the rows of x, y, left and right width."""
    table = table[steps_round(table[:, :2]) > 1e-9 * width]
    closed = np.vstack([table, table[:1]])
    knots = np.concatenate([[0.0], np.cumsum(steps_round(table[:, :2]))])
    curve = CubicSpline(knots, closed[:, :2], bc_type="periodic")
    count = int(np.clip(round(knots[-1] / width * _SAMPLES_PER_WIDTH), 200, _MOST_SAMPLES))
    fine = np.linspace(0, knots[-1], 4 * count + 1)
    distance = np.concatenate([[0.0], np.cumsum(steps_round(curve(fine[:-1])))])
    at = np.interp(np.linspace(0, distance[-1], count, endpoint=False), distance, fine)
    left, right = (np.interp(at, knots, closed[:, side]) for side in (2, 3))
    return Track(name, curve(at), left, right, float(distance[-1]), inset)


def _bulge_text(points: Array, track: Track) -> list[str]:
    """Say so if the points are so far apart that the line between them is a guess."""
    if np.median(steps_round(points)) < track.usual_width:
        return []
    bulge = KDTree(evenly(points, track.spacing)).query(track.points)[0].max()
    if bulge < _LARGE_BULGE * track.usual_width:
        return []
    return [
        f"Its points are far apart. They are joined by a curve that lies up to {bulge:.2g} m from "
        "the straight way between them, so check it with --draw, or give more points."
    ]


def _spurs_text(survey: Survey, tips: list[int]) -> str:
    places = named_places(survey.points[tips])
    if len(tips) == 1:
        return f"A spur that goes aside to {places} and back is left out."
    return f"Spurs that go aside and back are left out. Their tips are at {places}."


def _check_values(name: str, survey: Survey, table: Array) -> None:
    if len(table) > MOST_POINTS:
        raise InputError(f"{name} has over {MOST_POINTS:,} points. Thin them out.")
    if len(table) < _FEWEST_POINTS:
        raise InputError(f"{name} has only {len(table)} points. Give at least {_FEWEST_POINTS}.")
    for bad, problem in (
        (~(np.abs(table) < 1e9).all(axis=1), "a value is not a usable number"),
        ((table[:, 2:] < 0).any(axis=1), "a width is negative"),
        (table[:, 2] + table[:, 3] <= 0, "the track has no width"),
    ):
        if bad.any():
            raise InputError(f"{name}, {survey.where(int(np.argmax(bad)))}: {problem}. Mend it.")
