"""How sturdy the controller is."""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from benchmarks.driving import DATA, drive_laps, rig_for

_MISMATCHES = (
    ("sim_grip", 0.7),
    ("sim_grip", 0.55),
    ("sim_rear_grip", 0.7),
    ("sim_power", 1.3),
    ("sim_drag", 0.8),
    ("sim_drag", 0.6),
)
_parallel = Parallel(-1)


def _most_use(values: dict[str, Any]) -> float:
    laps = drive_laps(rig_for(**values), 3)
    return max(lap.track_use or 0.0 for lap in laps) if laps[-1].lap_time else float("inf")


def _print_failures(name: str, axes: dict[str, Sequence[Any]], **values: Any) -> None:
    grid = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
    uses = _parallel(delayed(_most_use)(point | values) for point in grid)
    kept = [use for use in uses if use <= 1]
    print(f"| {name} | {len(grid) - len(kept)} of {len(grid)} | {max(kept, default=0):.2f} |")
    for point, use in zip(grid, uses, strict=True):
        if use > 1:
            print(f"  failed: {point}", file=sys.stderr)


def sturdiness() -> None:
    print("| Track or car | Runs that failed | Most track use in the others |")
    crs = [str(path) for path in sorted(DATA.glob("tracks/*.yaml"))]
    starts = 0, 0.3, 0.7
    whole_range: dict[str, Sequence[Any]] = {
        "q_contour": (0, 2, 5, 15, 30, 60, 100, 200, 500, 1000),
        "q_lag": (5, 60, 300, 1000),
        "sim_start": starts,
    }
    for track in ["demo", *crs]:
        _print_failures(Path(track).name, whole_range, track=track)
    some: dict[str, Sequence[Any]] = {
        "track": crs or ["demo"],
        "q_contour": (0, 30, 150, 500),
        "sim_start": starts,
    }
    for name, share in _MISMATCHES:
        _print_failures(f"{name} {share}", some, **{name: share})
