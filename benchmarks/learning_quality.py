"""How well cars are learned: random ones in closed loop, and real ones from their logs."""

import json
import subprocess
import tempfile
from pathlib import Path
from statistics import fmean, median
from typing import Any

from joblib import Parallel, delayed

from benchmarks.driving import DATA, FREIBURG, track_named
from benchmarks.random_cars import STOCK, Build, OwnCar, random_build
from benchmarks.stack import COAT_MPC
from coat_mpc_ros.runs import simulate

_FIRST_CAR = 100  # The warm-up was developed on those below.


def _tune(build: Build, track: str, random_seed: int, **settings: Any) -> dict[str, Any]:
    car = OwnCar(build, track_named(track), random_seed)
    with tempfile.TemporaryDirectory() as out:
        summary = simulate(
            car, "car", track=track, out=out, report=False, random_seed=random_seed, **settings
        )
    return summary | {"left": car.departures > 0, "touched": car.touched}


def unknown_cars() -> None:
    """Each car is tuned twice: after a warm-up, and without one on its true figures."""
    cases = [("40 random cars on demo", "demo", 40), ("20 random cars on eight", "eight", 20)]
    if Path(FREIBURG).exists():
        cases.append(("10 random cars on Freiburg", FREIBURG, 10))
    parallel = Parallel(-1)
    print(
        "| Cars | Tuned | Left the track | Touched the wall | The same on true figures | "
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
