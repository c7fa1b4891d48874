"""How well real cars are learned from their logs, and what a learned twin is worth."""

import json
import subprocess
import tempfile
from functools import partial
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

from joblib import Parallel, delayed

from benchmarks.driving import DATA
from benchmarks.racing import CAR, tune
from benchmarks.random_cars import random_build
from benchmarks.stack import COAT_MPC
from coat_mpc_ros.lockstep import own_car
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.session.twin import Figures, twin_lap
from coat_mpc_ros.settings import WEIGHT_NAMES, Settings
from coat_mpc_ros.track.geometry import Track

_FIRST_TWIN = 300
_SIX = {"tuned_weights": WEIGHT_NAMES}


def _tune(number: int, **settings: Any) -> dict[str, Any]:
    return tune(random_build(number), CAR, "demo", number, **settings)


def real_logs() -> None:
    print("| Log | Error after 0.5, 1 and 2 s: before the fit | After |")
    for log in sorted(DATA.glob("*_laps/run1.csv")):
        configs = [f"--config={file}" for file in log.parent.glob("car.yaml")]
        with tempfile.TemporaryDirectory() as out:
            command = [COAT_MPC, "fit", str(log), "--json", "--out", out, *configs]
            result = json.loads(subprocess.check_output(command))
        before, after = (
            ", ".join(f"{error:.2f}" for error in result[key].values())
            for key in ("error_before", "error_after")
        )
        print(f"| {log.parent.name} | {before} m | {after} m |")


def _tune_with_wrong_twin(number: int, twin: str) -> dict[str, Any]:
    def wrong_lap(settings: Settings, track: Track) -> Figures:
        if twin == "30% more grip":
            grip = {name: 1.3 * getattr(settings, name) for name in ("car_df", "car_dr")}
            return twin_lap(settings.changed(grip), track)
        mirrored = {}  # By ratio, round the seed.
        for name in WEIGHT_NAMES:
            low, high = getattr(settings, f"{name}_range")
            value = getattr(Settings(), name) ** 2 / max(getattr(settings, name), 1e-9)
            mirrored[name] = min(max(value, low), high)
        return twin_lap(settings.changed(mirrored), track)

    with patch.object(own_car, "Session", partial(Session, twin=wrong_lap)):
        return _tune(number, **_SIX)


def twins() -> None:
    numbers, parallel = range(_FIRST_TWIN, _FIRST_TWIN + 10), Parallel(-1)

    def tuned(**settings: Any) -> list[dict[str, Any]]:
        return parallel(delayed(_tune)(n, **settings) for n in numbers)

    def report(name: str, runs: list[dict[str, Any]]) -> None:
        laps = [
            (run["best_lap_time"], two["best_lap_time"])
            for run, two in zip(runs, plain, strict=False)
        ]
        print(
            f"| {name} | {len(runs)} | {median(len(run['trials']) for run in runs):g} "
            f"| {median(run['twin_laps'] for run in runs):g} "
            f"| {fmean(a / b - 1 for a, b in laps if a and b):+.1%} "
            f"| {sum(not run['best'] for run in runs)} "
            f"| {sum(run['left'] for run in runs)} | {sum(run['touched'] for run in runs)} |",
            flush=True,
        )

    print(
        "| Run | Cars | Real trials | Twin laps | Best lap | Not tuned | Left the track | Touched |"
    )
    plain = tuned(use_twin=False)
    report("Two weights, no twin", plain)
    report("Six weights, twin", tuned(**_SIX))
    report("Six weights, no twin", tuned(use_twin=False, **_SIX))
    for twin in ("30% more grip", "mirrored"):
        runs = parallel(delayed(_tune_with_wrong_twin)(n, twin) for n in numbers)
        report(f"Six weights, twin with {twin}", runs)
