"""A line with its speeds, as the CSV that F1TENTH's controllers and TUM's tools use."""

import math

import numpy as np

from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.lines import Line

# Teams' loaders skip two rows and take the third as the header, as TUM's files have it.
_HEADER = (
    "# A race line from coat-mpc track. The last row repeats the first point.\n"
    "# psi_rad is measured anticlockwise from the x axis.\n"
    "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2\n"
)
_SPACING = 0.1  # Track widths between two rows.


def race_line_csv(line: Line, speeds: Array) -> str:
    """The race line and its speeds as CSV text.

    The last row closes the lap. The heading is from the x axis, from 0 to 2π.
    """
    count = math.ceil(line.length / (_SPACING * line.track.min_width))
    along = np.linspace(0, line.length, count + 1)
    columns = np.column_stack([line.points, line.tangents, line.curvature, speeds])
    x, y, cos, sin, curvature, speed = line.at(along, columns).T
    gain = np.diff(speed**2) / (2 * along[1])
    heading = np.arctan2(sin, cos) % math.tau
    rows = np.column_stack([along, x, y, heading, curvature, speed, np.r_[gain, gain[0]]])
    return _HEADER + "".join(";".join(f"{value:.7f}" for value in row) + "\n" for row in rows)
