"""Built-in tracks, as straights and turns."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """`segments` are (length in m, curvature in 1/m), from `start` with heading +x."""

    start: tuple[float, float]
    width: float
    segments: tuple[tuple[float, float], ...]
    inset: float = 0.0

    def centre_line(self, spacing: float = 0.005) -> list[tuple[float, float]]:
        (x, y), heading = self.start, 0.0
        points = []
        for length, curvature in self.segments:
            count = math.ceil(length / spacing)
            step = length / count
            turn = curvature * step
            chord = 2 * math.sin(turn / 2) / curvature if curvature else step
            for _ in range(count):
                points.append((x, y))
                x += chord * math.cos(heading + turn / 2)
                y += chord * math.sin(heading + turn / 2)
                heading += turn
        return points


def _straight(length: float) -> tuple[float, float]:
    return length, 0.0


def _turn(degrees: float, radius: float) -> tuple[float, float]:
    """The length and the curvature of a turn. Positive is to the left."""
    return math.radians(abs(degrees)) * radius, math.copysign(1 / radius, degrees)


_L, _R = _turn(90, 0.3), _turn(-90, 0.3)

# fmt: off
LAYOUTS = {
    # The layout of the Chronos lab's track at ETH Zürich. Its controller is given 0.46 m of width.
    "demo": Layout((0.15, -1.05), 0.5, (
        _straight(1.05), _L, _straight(1.5), _L, _straight(0.3), _L, _straight(0.6), _R,
        _straight(0.3), _R, _straight(0.6), _L, _straight(0.6), _L, _straight(1.5), _L,
        _straight(1.35),
    ), inset=0.02),
    "oval": Layout((0.0, -0.6), 0.6, (
        _straight(1.0), _turn(180, 0.6), _straight(2.0), _turn(180, 0.6), _straight(1.0),
    )),
    "boot": Layout((0.0, 0.0), 0.55, (
        _straight(1.4), _turn(-180, 0.4), _straight(0.8), _turn(90, 0.45), _straight(0.7),
        _turn(-180, 0.5), _straight(1.45), _turn(-90, 0.5), _straight(0.35),
    )),
    "eight": Layout((0.0, 0.0), 0.55, (
        _straight(0.7), _turn(270, 0.7), _straight(1.4), _turn(-270, 0.7), _straight(0.7),
    )),
}
# fmt: on
