"""How well the default method does: on landscapes, and in closed loop."""

import json
import os
import tempfile
from contextlib import closing
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import Any

from joblib import Memory, Parallel, delayed

from benchmarks.driving import drive_laps, rig_for, track_named
from benchmarks.landscapes import Landscape, score
from coat_mpc_ros.runs.lockstep import Rig, drive
from coat_mpc_ros.runs.session import Session
from coat_mpc_ros.settings import load_settings

DATA = Path(os.environ.get("COAT_MPC_DATA", "../shared/data")).absolute()
FREIBURG = str(DATA / "tracks/FREIBURG_FULL_TRACK.yaml")
_Q_CONTOUR = (0, 5, 15, 30, 60, 100, 150, 200, 300, 500, 700, 1000)
_Q_LAG = (0, 5, 15, 30, 60, 150, 300, 500, 1000)
# The method's constants were chosen on these, on the public landscapes and on a few smooth bowls.
_DEVELOPMENT: dict[str, dict[str, Any]] = {
    "Freiburg": {"track": FREIBURG},
    "oval": {"track": "oval"},
    "boot": {"track": "boot"},
    "eight, 10% less grip": {"track": "eight", "sim_grip": 0.9},
    "boot reversed, 15% less grip": {"track": "boot", "reverse_track": True, "sim_grip": 0.85},
    "demo at 20 Hz": {"rate": 20, "horizon": 27, "delay": 0.05, "sim_delay": 0.05},
    "demo at 50 Hz, 12% less grip": {"rate": 50, "horizon": 60, "sim_grip": 0.88},
}
# These were first run after the constants were fixed. Keep them out of any retuning.
_HELD_OUT: dict[str, dict[str, Any]] = {
    "ORCA × 1.7": {"track": str(DATA / "tracks/orca_track.json"), "track_scale": 1.7},
    "Oschersleben × 0.25": {
        "track": str(DATA / "tracks/Oschersleben_centerline.csv"),
        "track_scale": 0.25,
    },
    "Freiburg reversed, 10% less grip": {"track": FREIBURG, "reverse_track": True, "sim_grip": 0.9},
    "oval, 20% less grip": {"track": "oval", "sim_grip": 0.8},
    "demo reversed, 20% less power": {"track": "demo", "reverse_track": True, "sim_power": 0.8},
    "boot at 40 Hz, 7% less grip": {"track": "boot", "rate": 40, "horizon": 50, "sim_grip": 0.93},
}
_parallel = Parallel(-1)


def _row(q_contour: float, q_lag: float, values: dict[str, Any]) -> list[float | None]:
    lap = drive_laps(rig_for(q_contour=q_contour, q_lag=q_lag, **values), 1)[0]
    return [q_contour, q_lag, lap.lap_time, lap.track_use]


def _measured(values: dict[str, Any]) -> Landscape:
    row = Memory(os.environ.get("COAT_MPC_LANDSCAPE_CACHE"), verbose=0).cache(_row)
    return Landscape.from_rows(
        _parallel(delayed(row)(*w, values) for w in product(_Q_CONTOUR, _Q_LAG))
    )


def landscapes() -> None:
    found = {path.stem: Landscape.from_csv(path) for path in sorted(DATA.glob("landscapes/*.csv"))}
    for name, values in (_DEVELOPMENT | _HELD_OUT).items():
        if "/" not in values.get("track", "") or DATA.exists():
            found[name + " (held out)" * (name in _HELD_OUT)] = _measured(values)
    last = found["boot at 40 Hz, 7% less grip (held out)"]
    found["the same, lap times × 20"] = last.slower(20)
    found["the same, best above the seed"] = last.mirrored()
    found["bowl, best inside the range (held out)"] = Landscape.bowl((140, 700), (600, 200), 0.07)
    print("| Landscape | Trials: median, most | Gap | Slow laps | Departures a run |", end=" ")
    print("At 1% noise: gap | Slow laps | Departures a run |")
    for name, landscape in found.items():
        a, b = _parallel(delayed(score)(landscape, 20, noise) for noise in (0.004, 0.01))
        cells = [f"{s.gap:.1%} | {s.slow_laps} | {s.departures_per_run:g}" for s in (a, b)]
        print(f"| {name} | {a.median_trials:g}, {a.most_trials} | {' | '.join(cells)} |")


def _closed_loop(config: list[str], values: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        settings = load_settings(config, {"autostart": True, "out": folder, **values})
        track = track_named(settings.track)
        with closing(Session(settings, track, "sim")) as session:
            drive(Rig(settings, track), session)
        return json.loads(Path(folder, "summary.json").read_text())


def closed_loop() -> None:
    cases: dict[str, tuple[list[str], dict[str, Any]]] = {
        "demo": ([], {}),
        "demo, 18% less grip": ([], {"sim_grip": 0.82}),
        "demo, six weights": (["six_weights"], {}),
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


def _sturdy(track: str, q_contour: float, q_lag: float, start: float) -> float:
    laps = drive_laps(rig_for(track=track, q_contour=q_contour, q_lag=q_lag, sim_start=start), 3)
    return max(lap.track_use or 0.0 for lap in laps) if laps[-1].lap_time else float("inf")


def sturdiness() -> None:
    grid = list(
        product((0, 2, 5, 15, 30, 60, 100, 200, 500, 1000), (60, 100, 300, 1000), (0, 0.3, 0.7))
    )
    for track in ["demo", *map(str, sorted(DATA.glob("tracks/*.yaml")))]:
        uses = _parallel(delayed(_sturdy)(track, *point) for point in grid)
        failed = [point for point, use in zip(grid, uses, strict=True) if use > 1]
        worst = max(use for use in uses if use <= 1)
        print(
            f"{Path(track).name}: {len(failed)} of {len(grid)} failed {failed or ''}, most track "
            f"use {worst:.2f}"
        )
