"""The race line: the line inside the lane that turns least sharply.

It minimises Σ turn² ÷ step length, plus a little of the length. Lengths are in track widths.
"""

from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.optimize import Bounds, minimize

from coat_mpc_ros.track.geometry import Array, Track, turns_round
from coat_mpc_ros.track.lines import Lane, Line

Span = tuple[float, float]  # To the right, which is negative, and to the left.

_SPACING = 0.2  # Track widths between two offsets that are chosen.
_LENGTH_COST = 0.4  # Per track width. Without it, a long bend is taken on the outside.
_DEEPEST = 0.8  # Of a turn's radius. At its centre, a point is beside the whole turn at once.
# At each point: of a car's width outside the lane, and of twice the curvature that it can steer.
_OUTSIDE_COST, _TOO_SHARP_COST = 30.0, 300.0
_MOST_ITERATIONS = 5000
_CROSSING_STEPS = 4


def race_line(track: Track, car_width: float, margin: float) -> Line:
    """The line that keeps `margin` between the car's side and the borders.

    It is found once, for no margin, and then scaled with the lane, which is quick enough for a
    change at speed.
    """
    widest, lane = Lane.of(track, car_width / 2), Lane.of(track, car_width / 2 + margin)
    shares = (_offsets(track, car_width) - widest.middle) / widest.half
    return Line(track, lane.middle + np.clip(shares, -1, 1) * lane.half)


def drivable_offsets(track: Track, car_width: float, clearance: float, curvatures: Span) -> Array:
    """The offsets of a line that the steering can follow: one that turns within `curvatures`.

    It keeps `clearance` between the car's centre and the borders, except where it then could not.
    """
    return _optimised(track, car_width, (Lane.of(track, clearance), curvatures))


@lru_cache(maxsize=4)
def _offsets(track: Track, car_width: float) -> Array:
    """The offsets of the widest line. One that folds over in a sharp corner is found again."""
    offsets = _optimised(track, car_width, None)
    if np.abs(turns_round(Line(track, offsets).points)).max() < np.pi / 2:
        return offsets
    return _optimised(track, car_width, None, turns_round(track.points) / track.spacing)


def _optimised(
    track: Track, car_width: float, wishes: tuple[Lane, Span] | None, bends: Array | None = None
) -> Array:
    """The offsets of the line that costs least in curvature, length and unmet `wishes`.

    A QP that is linearised round the centre line would be quicker, but has cusps in hairpins.
    `bends` is the curvature that limits how deep the line cuts a turn, if not the track's own.
    """
    bends = track.curvature if bends is None else bends
    width, samples = track.usual_width, len(track.points)
    count = min(max(round(track.length / (_SPACING * width)), 8), samples)
    knots = np.arange(count) * samples // count
    low, high = _bounds(track, Lane.of(track, car_width / 2), samples // count, bends)
    symbols = ca.MX.sym("offsets", count)
    steps, turns = _steps_and_turns(track.points[knots] / width, track.normals[knots], symbols)
    total = ca.sum1(2 * turns**2 / (steps + _following(steps)) + _LENGTH_COST * steps)
    if wishes:
        lane, (right, left) = wishes
        least, most = (
            side[knots] / width for side in _bounds(track, lane, samples // count, bends)
        )
        outside = ca.fmax(symbols - most, 0) + ca.fmax(least - symbols, 0)
        curvature = 2 * turns / (steps + _following(steps)) / width
        sharpness = ca.fmax(curvature / right, curvature / left)
        total += _OUTSIDE_COST * ca.sumsqr(outside * width / car_width)
        total += _TOO_SHARP_COST * ca.sumsqr(ca.fmax(sharpness - 1, 0))
    cost = ca.Function("cost", [symbols], [total, ca.gradient(total, symbols)])

    def with_gradient(offsets: Array) -> tuple[float, Array]:
        value, gradient = cost(offsets)
        return float(value), gradient.full().ravel()

    chosen = minimize(
        with_gradient,
        np.clip(0.0, low[knots], high[knots]) / width,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low[knots] / width, high[knots] / width),
        options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-10},
    ).x
    return _smoothed(track, knots, width * chosen)


def _smoothed(track: Track, knots: NDArray[np.intp], offsets: Array) -> Array:
    """Where a spline through the chosen points crosses each sample's normal.

    A spline through the offsets would copy every jump in the centre line's curvature.
    """
    points = track.points[knots] + track.normals[knots] * offsets[:, None]
    points = np.vstack([points, points[:1]])
    chords = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    spline, samples = CubicSpline(chords, points, bc_type="periodic"), len(track.points)
    along = np.interp(np.arange(samples), np.r_[knots, samples], chords)
    for _ in range(_CROSSING_STEPS):
        along -= np.sum((spline(along) - track.points) * track.tangents, axis=1)
    return np.asarray(np.sum((spline(along) - track.points) * track.normals, axis=1))


def _bounds(track: Track, lane: Lane, stride: int, bends: Array) -> tuple[Array, Array]:
    """The least and the most offset of each sample. They hold for `stride` samples around it."""
    low, high = lane.middle - lane.half, lane.middle + lane.half
    inside = _DEEPEST / np.maximum(np.abs(bends), 1e-9)
    deepest = np.clip(np.copysign(inside, bends), low, high)
    low, high = np.where(bends < 0, (deepest, high), (low, deepest))
    low = maximum_filter1d(low, stride + 1, mode="wrap")
    high = minimum_filter1d(high, stride + 1, mode="wrap")
    return np.minimum(low, high), np.maximum(low, high)


def _steps_and_turns(centre: Array, normals: Array, offsets: ca.MX) -> tuple[ca.MX, ca.MX]:
    """The length of each step of a line, and the angle from it to the next."""
    x, y = (centre[:, axis] + normals[:, axis] * offsets for axis in (0, 1))
    dx, dy = _following(x) - x, _following(y) - y
    next_dx, next_dy = _following(dx), _following(dy)
    steps = ca.sqrt(dx**2 + dy**2 + 1e-12)
    return steps, ca.atan2(dx * next_dy - dy * next_dx, dx * next_dx + dy * next_dy)


def _following(values: ca.MX) -> ca.MX:
    return ca.vertcat(values[1:], values[0])
