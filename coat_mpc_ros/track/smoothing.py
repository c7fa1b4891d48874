"""Take the noise of a measurement, or the steps of a map's cells, out of a closed centre line."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, maximum_filter1d

from coat_mpc_ros.track.geometry import Array, Track, steps_round, turns_round

# All in track widths.
_NEGLIGIBLE_NOISE = 1e-3
_KINK_RADIUS, _ZIGZAG_RADIUS = 0.1, 0.25  # That of a turn round the tip of a wall is a half.
_ZIGZAG_LENGTH = 0.3  # The farthest that a zigzag's left turn is from its right one.
_SHORTEST_WAVE = 1.2  # That is kept of a line with kinks. A hairpin is a wave of at least π.
_WIDTH_SMOOTHING, _WIDEST_SPIKE = 0.07, 0.5

_NO_TURN, _CELL_TURN_ERROR = 0.03, 0.05  # rad. A file's digits leave up to the first.
_CORNER = 1.3  # rad
_FEWEST_TURNS, _MOSTLY = 20, 0.8  # A polygon that somebody has typed has fewer turns.
_ROUNDS = 3  # Each spaces the points by the smoother line of the last.


def denoised(points: Array, width: float) -> Array:
    """Low-pass the loop as strongly as the scatter of its points justifies."""
    # Points closer together than their noise have no usable order, so judge by a sparser set.
    stride = max(1, int(0.05 * width / np.median(steps_round(points))))
    noise = _noise(points[:: min(stride, max(1, len(points) // 200))])
    if noise < _NEGLIGIBLE_NOISE * width or np.median(steps_round(points)) > width:
        return points
    smooth, wavelengths = points, np.geomspace(2 * width, 0.1 * width, 14).tolist()
    for _ in range(_ROUNDS):
        for fitted, aside in _low_passes(points, smooth, wavelengths, width):
            smooth = fitted
            if np.sqrt(np.mean(aside**2)) < 1.15 * noise:
                break
    return smooth


def is_chain_of_cells(points: Array) -> bool:
    """Whether the line turns only by multiples of 45°, as from one cell to a neighbour."""
    turns = turns_round(points)
    turns = turns[np.abs(turns) > _NO_TURN]
    is_of_cells = np.abs(np.sin(4 * turns)) < 4 * _CELL_TURN_ERROR
    is_of_cells &= np.abs(turns) > _CELL_TURN_ERROR
    return bool(len(turns) >= _FEWEST_TURNS and is_of_cells.mean() > _MOSTLY)


def is_polygon(points: Array, width: float) -> bool:
    """Whether the line has only straights and sharp corners, as a typed rectangle has.

    A spline through such points would bulge through the walls.
    """
    turns = np.abs(turns_round(points))
    is_straight, is_corner = turns < _NO_TURN, turns > _CORNER
    is_sparse = steps_round(points).max() > _KINK_RADIUS * width
    has_both = is_straight.any() and is_corner.any()
    return bool(is_sparse and has_both and (is_straight | is_corner).all())


def has_kinks(track: Track) -> bool:
    """Whether the line has a sharp corner, or a zigzag such as the step from one cell to the next.

    The normals at a kink cross each other inside the track, so a race line that is laid out along
    them loops. Steps are too rare on a straight for `denoised` to find them.
    """
    width = track.usual_width
    curvature = turns_round(track.points) / track.spacing
    window = max(round(_ZIGZAG_LENGTH * width / track.spacing), 2)
    left, right = (maximum_filter1d(side * curvature, window, mode="wrap") for side in (1, -1))
    has_zigzag = np.minimum(left, right).max() > 1 / (_ZIGZAG_RADIUS * width)
    return bool(has_zigzag or np.abs(curvature).max() > 1 / (_KINK_RADIUS * width))


def without_kinks(table: Array, width: float) -> Array:
    """Evenly spaced rows of x, y, left and right width, on a smooth line with the same borders."""
    points = smooth = table[:, :2]
    for _ in range(_ROUNDS):
        ((smooth, aside),) = _low_passes(points, smooth, [_SHORTEST_WAVE * width], width)
    per_width = width / np.mean(steps_round(points))
    # A ray that slips through a wall gives a spike, which smoothing would spread along that wall.
    widths = grey_opening(table[:, 2:], size=(round(_WIDEST_SPIKE * per_width) | 1, 1), mode="wrap")
    widths += np.column_stack([aside, -aside])
    widths = gaussian_filter1d(widths, _WIDTH_SMOOTHING * per_width, axis=0, mode="wrap")
    return np.column_stack([smooth, np.maximum(widths, 0)])


def _low_passes(
    points: Array, spaced_as: Array, wavelengths: Sequence[float], width: float
) -> Iterator[tuple[Array, Array]]:
    """The loop without waves below each length, and how far each point lies to the left of that."""
    knots = np.concatenate([[0.0], np.cumsum(steps_round(spaced_as) + 1e-9 * width)])
    length, knots = knots[-1], knots[:-1]
    grid = np.linspace(0, length, 4 * len(points), endpoint=False)
    spectrum = np.fft.fft(np.interp(grid, knots, points @ [1, 1j], period=length))
    frequency = np.fft.fftfreq(len(grid), grid[1])
    for wavelength in wavelengths:
        curve = np.fft.ifft(spectrum / (1 + (frequency * wavelength) ** 6))
        fitted = np.interp(knots, grid, curve, period=length)
        tangent = np.interp(knots, grid, np.roll(curve, -1) - np.roll(curve, 1), period=length)
        aside = ((points @ [1, 1j] - fitted) * np.exp(-1j * np.angle(tangent))).imag
        yield np.column_stack([fitted.real, fitted.imag]), aside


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
