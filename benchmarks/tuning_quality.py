"""How well the default method does in closed loop, and how sturdy the controller is."""

import json
import sys
import tempfile
from collections.abc import Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import Any

from joblib import Parallel, delayed

from benchmarks.driving import DATA, FREIBURG, drive_laps, rig_for, track_named
from coat_mpc_ros.runs.lockstep import Rig, drive
from coat_mpc_ros.runs.session import Session
from coat_mpc_ros.settings import load_settings

_MISMATCHES = (
    ("sim_grip", 0.7),
    ("sim_grip", 0.55),
    ("sim_rear_grip", 0.7),
    ("sim_power", 1.3),
    ("sim_drag", 0.8),
    ("sim_drag", 0.6),
)
_parallel = Parallel(-1)


def _closed_loop(config: list[str], values: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        fixed = {"autostart": True, "learn_car": False, "out": folder}
        settings = load_settings(config, fixed | values)
        track = track_named(settings.track)
        with closing(Session(settings, track, "sim")) as session:
            drive(Rig(settings, track), session)
        return json.loads(Path(folder, "summary.json").read_text())


def closed_loop() -> None:
    cases: dict[str, tuple[list[str], dict[str, Any]]] = {
        "demo": ([], {}),
        "demo, 18% less grip": ([], {"sim_grip": 0.82}),
        "demo, six weights": (["six_weights"], {}),
        "demo, a real car's limit": ([], {"abandon_track_use": 0.72}),
        "the same, six weights": (["six_weights"], {"abandon_track_use": 0.72}),
        "demo, coat_paper": ([], {"method": "coat_paper"}),
    }
    if Path(FREIBURG).exists():
        cases["Freiburg"] = [], {"track": FREIBURG}
    print(
        "| Run | Seed lap | Best lap: mean, worst | Trials: median, most | Laps: median, most | "
        "Violations | Departures |"
    )
    for name, (config, values) in cases.items():
        runs = _parallel(
            delayed(_closed_loop)(config, values | {"random_seed": s}) for s in range(10)
        )
        seed, best, laps, violations, departures = (
            [run[key] for run in runs]
            for key in ("seed_lap_time", "best_lap_time", "laps_driven", "violations", "departures")
        )
        trials = [len(run["trials"]) for run in runs]
        print(
            f"| {name} | {fmean(seed):.2f} s | {fmean(best):.2f} s, {max(best):.2f} s "
            f"| {median(trials):g}, {max(trials)} | {median(laps):.1f}, {max(laps):.1f} "
            f"| {sum(violations)} | {sum(departures)} |"
        )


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
