"""How well the default method does in closed loop, and how sturdy the controller is."""

import json
import tempfile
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

_parallel = Parallel(-1)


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
