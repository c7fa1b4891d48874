"""From the points in a file to an evenly sampled, smooth, closed track."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array, Track

if TYPE_CHECKING:
    from coat_mpc_ros.track.floor_plan import FloorPlan

MOST_POINTS = 200_000
_FEWEST_POINTS = 8
_SAMPLES_PER_WIDTH = 50
_MOST_SAMPLES = 50_000
_NEGLIGIBLE_NOISE = 1e-3  # Of the track's width.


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
    assert survey.left is not None and survey.right is not None
    table = np.column_stack([survey.points, survey.left, survey.right])
    _check_values(name, survey, table)
    width = float(np.median(table[:, 2] + table[:, 3]))
    kept = _one_lap(table[:, :2], width)
    if len(kept) < _FEWEST_POINTS:
        raise InputError(
            f"{name} has only {len(kept)} different points. Give at least {_FEWEST_POINTS}."
        )
    table = table[kept]
    _check_closed(name, survey, kept, width)
    table[:, :2] = _denoised(table[:, :2], width)
    table = table[_steps(table[:, :2]) > 1e-9 * width]

    closed = np.vstack([table, table[:1]])
    knots = np.concatenate([[0.0], np.cumsum(_steps(table[:, :2]))])
    curve = CubicSpline(knots, closed[:, :2], bc_type="periodic")
    count = int(np.clip(round(knots[-1] / width * _SAMPLES_PER_WIDTH), 200, _MOST_SAMPLES))
    fine = np.linspace(0, knots[-1], 4 * count + 1)
    distance = np.concatenate([[0.0], np.cumsum(_steps(curve(fine[:-1])))])
    at = np.interp(np.linspace(0, distance[-1], count, endpoint=False), distance, fine)
    points = curve(at)
    left, right = (np.interp(at, knots, closed[:, side]) for side in (2, 3))
    track = Track(name, points, left, right, float(distance[-1]), survey.inset)
    if np.min(np.minimum(left, right) / (left + right)) > 0.1:
        return track
    # The line runs along a border, where track use has no meaning. Take the middle instead.
    half = (left + right) / 2
    middle = points + track.normals * (left - half)[:, None]
    return build_track(name, Survey(middle, half, half, survey.inset))


def _steps(points: Array) -> Array:
    """The distance from each point to the next, around the loop."""
    steps: Array = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    return steps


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


def _one_lap(points: Array, width: float) -> np.ndarray:
    """The indices of the first lap, without repeated points."""
    moved = np.concatenate([[True], _steps(points)[:-1] > 1e-6 * width])
    kept = np.flatnonzero(moved)
    points = points[kept]
    away = np.linalg.norm(points - points[0], axis=1)
    reach = min(0.5 * width, 0.2 * away.max())
    heading = points[np.argmax(away > reach)] - points[0]
    ahead = (points - points[0]) @ heading
    # The lap ends where the points pass the first one again, going the same way.
    passing = (away[1:] < reach) & (ahead[1:] >= -1e-6 * width**2) & (ahead[:-1] < 0)
    for end in np.flatnonzero(passing) + 1:
        before = np.flatnonzero(away[:end] > reach)
        if before.size:
            approach = points[end] - points[before[-1]]
            if approach @ heading > 0.5 * np.linalg.norm(approach) * np.linalg.norm(heading):
                return kept[:end]
    return kept[:-1] if len(kept) > 1 and away[-1] <= 1e-6 * width else kept


def _check_closed(name: str, survey: Survey, kept: np.ndarray, width: float) -> None:
    points = survey.points[kept]
    steps = _steps(points)
    moves = np.roll(points, -1, axis=0) - points
    if steps[-1] > max(width, 3 * np.percentile(steps[:-1], 95), 1.5 * steps[:-1].max()):
        raise InputError(
            f"{name}, {survey.where(kept[-1])}: the track is not closed. It ends {steps[-1]:.3g} m "
            "from its first point. Add the missing stretch."
        )
    previous = np.roll(steps, 1)
    turn = np.sum(moves * np.roll(moves, 1, axis=0), axis=1) / (steps * previous)
    spike = (turn < -0.7) & (np.maximum(steps, previous) > 0.5 * width)
    if spike.any():
        raise InputError(
            f"{name}, {survey.where(kept[np.argmax(spike)])}: the centre line doubles back. "
            "Put the points in driving order, and remove stray ones."
        )


def _noise(points: Array) -> float:
    """The scatter of the points, from how far each lies off the cubic through its neighbours."""
    window = np.stack([np.roll(points, -shift, axis=0) for shift in range(-2, 3)], axis=1)
    along = np.cumsum(
        np.linalg.norm(np.diff(window, axis=1, prepend=window[:, :1]), axis=2), axis=1
    )
    gaps = along[:, :, None] - along[:, None, :] + np.eye(5)
    stencil = 1 / gaps.prod(axis=2)  # The fourth divided difference, which is zero on a cubic.
    stencil /= np.linalg.norm(stencil, axis=1, keepdims=True)
    residual = np.linalg.norm(np.einsum("nk,nkd->nd", stencil, window - points[:, None]), axis=1)
    return float(np.median(residual) / 0.6745)


def _denoised(points: Array, width: float) -> Array:
    """Low-pass the loop as strongly as the scatter of its points justifies."""
    # Points closer together than their noise have no usable order, so judge by a sparser set.
    stride = max(1, int(0.05 * width / np.median(_steps(points))))
    noise = _noise(points[:: min(stride, max(1, len(points) // 200))])
    if noise < _NEGLIGIBLE_NOISE * width or np.median(_steps(points)) > width:
        return points
    smooth = points
    for _ in range(3):
        knots = np.concatenate([[0.0], np.cumsum(_steps(smooth) + 1e-9 * width)])
        length, knots = knots[-1], knots[:-1]
        grid = np.linspace(0, length, 4 * len(points), endpoint=False)
        spectrum = np.fft.fft(np.interp(grid, knots, points @ [1, 1j], period=length))
        frequency = np.fft.fftfreq(len(grid), grid[1])
        for wavelength in np.geomspace(2 * width, 0.1 * width, 14):
            curve = np.fft.ifft(spectrum / (1 + (frequency * wavelength) ** 6))
            fitted = np.interp(knots, grid, curve, period=length)
            tangent = np.interp(knots, grid, np.roll(curve, -1) - np.roll(curve, 1), period=length)
            sideways = ((points @ [1, 1j] - fitted) * np.exp(-1j * np.angle(tangent))).imag
            if np.sqrt(np.mean(sideways**2)) < 1.15 * noise:
                break
        smooth = np.column_stack([fitted.real, fitted.imag])
    return smooth
