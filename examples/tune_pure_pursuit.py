"""Tune a controller that is not an MPCC, through `Tuner` alone.

Pure pursuit steers an understeering car round a circle. More speed shortens the lap and pushes the
car towards the border. A shorter lookahead pulls it back.
"""

import cmath
import math

from coat_mpc_ros.tuning import Tuner, Weight

RADIUS, HALF_WIDTH = 2.0, 0.4  # m
STEP, STEERING_LAG = 0.005, 0.15  # s
UNDERSTEER = 0.04  # s²/m²


def drive_lap(speed: float, lookahead: float) -> tuple[float | None, float]:
    """Put your own car here. Returns the lap time, or None, and the track use."""
    position, heading, curvature = complex(RADIUS, 0), math.pi / 2, 1 / RADIUS
    angle = time = track_use = 0.0
    while angle < math.tau:
        target = cmath.rect(RADIUS, angle + lookahead / RADIUS) - position
        wanted = 2 * math.sin(cmath.phase(target) - heading) / abs(target)
        curvature += (wanted - curvature) * STEP / STEERING_LAG
        heading += speed * curvature / (1 + UNDERSTEER * speed**2) * STEP
        moved = position + cmath.rect(speed * STEP, heading)
        angle, position, time = angle + cmath.phase(moved / position), moved, time + STEP
        track_use = max(track_use, abs(abs(position) - RADIUS) / HALF_WIDTH)
        if track_use > 1:
            return None, track_use
    return time, track_use


def main() -> None:
    weights = [Weight("speed", 1.5, 4.0, seed=2.0), Weight("lookahead", 0.9, 2.0, seed=1.2)]
    tuner = Tuner(weights, tau_scale=1.15)
    while (asked := tuner.ask()) is not None:
        lap_time, track_use = drive_lap(**asked)
        tuner.tell(asked, lap_time=lap_time, track_use=track_use)
        print(f"{lap_time or math.nan:.3f} s  track use {track_use:.2f}  {asked}")
    print(f"{tuner.status}: {tuner.best}")


if __name__ == "__main__":
    main()
