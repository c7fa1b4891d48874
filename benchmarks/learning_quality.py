"""How well cars are learned: random ones in closed loop, and real ones from their logs."""

import json
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

from joblib import Parallel, delayed

from benchmarks.driving import DATA, FREIBURG, track_named
from benchmarks.random_cars import STOCK, Build, OwnCar, random_build
from benchmarks.stack import COAT_MPC
from coat_mpc_ros.runs import own_car, simulate
from coat_mpc_ros.runs.session import Session
from coat_mpc_ros.runs.twin import Figures, twin_lap
from coat_mpc_ros.settings import WEIGHT_NAMES, Settings
from coat_mpc_ros.track.geometry import Track

_FIRST_CAR = 400  # After a change to the warm-up, use new cars.
_FIRST_TWIN = 300
_SIX = {"tuned_weights": WEIGHT_NAMES}


def _tune(build: Build, track: str, random_seed: int, **settings: Any) -> dict[str, Any]:
    car = OwnCar(build, track_named(track), random_seed)
    with tempfile.TemporaryDirectory() as out:
        summary = simulate(
            car, "car", track=track, out=out, report=False, random_seed=random_seed, **settings
        )
    return summary | {"left": car.departures > 0, "touched": car.touched}


def unknown_cars() -> None:
    """Each car is tuned twice: after a warm-up, and without one on its true figures."""
    cases = [("40 random cars on demo", "demo", 40)]
    if Path(FREIBURG).exists():
        cases.append(("10 random cars on Freiburg", FREIBURG, 10))
    parallel = Parallel(-1)
    print(
        "| Cars | Converged | Left the track | Touched the wall | The same on true figures | "
        "Best lap against true figures: mean, median, worst | Warm-up: median, longest |"
    )
    for name, track, count in cases:
        builds = {n: random_build(n) for n in range(_FIRST_CAR, _FIRST_CAR + count)}
        learned = parallel(delayed(_tune)(b, track, n) for n, b in builds.items())
        told = parallel(
            delayed(_tune)(b, track, n, learn_car=False, **b.figures) for n, b in builds.items()
        )
        gaps = [
            ours["best_lap_time"] / true["best_lap_time"] - 1
            for ours, true in zip(learned, told, strict=True)
            if ours["best_lap_time"] and true["best_lap_time"]
        ]
        seconds = [run["warm_up_seconds"] for run in learned]
        print(
            f"| {name} | {sum(run['status'] == 'converged' for run in learned)} "
            f"| {sum(run['left'] for run in learned)} | {sum(run['touched'] for run in learned)} "
            f"| {sum(run['touched'] for run in told)} "
            f"| {fmean(gaps):+.1%}, {median(gaps):+.1%}, {max(gaps):+.1%} "
            f"| {median(seconds):.0f} s, {max(seconds):.0f} s |"
        )
    runs = parallel(delayed(_tune)(STOCK, "demo", n, max_trials=1) for n in range(10))
    seconds = [run["warm_up_seconds"] for run in runs]
    print(f"A car that matches its model, 10 runs: {min(seconds)} to {max(seconds)} s of warm-up.")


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
        return _tune(random_build(number), "demo", number, **_SIX)


def twins() -> None:
    numbers, parallel = range(_FIRST_TWIN, _FIRST_TWIN + 20), Parallel(-1)

    def tuned(cars: range = numbers, **settings: Any) -> list[dict[str, Any]]:
        return parallel(delayed(_tune)(random_build(n), "demo", n, **settings) for n in cars)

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
    report("Six weights, no twin", tuned(numbers[:10], use_twin=False, **_SIX))
    for twin in ("30% more grip", "mirrored"):
        runs = parallel(delayed(_tune_with_wrong_twin)(n, twin) for n in numbers[:10])
        report(f"Six weights, twin with {twin}", runs)
