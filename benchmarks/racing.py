"""Unknown cars, learned and tuned from their user's measurements alone, against their limit."""

import tempfile
from pathlib import Path
from statistics import fmean, median
from typing import Any

from joblib import Parallel, delayed

from benchmarks.driving import DATA, FREIBURG, track_named, track_of
from benchmarks.limit import limit
from benchmarks.random_cars import Build, OwnCar, random_build
from coat_mpc_ros.runs import simulate
from coat_mpc_ros.settings import load_settings

_FIRST_CAR = 1000  # After a change to the controller, the warm-up or the method, use new cars.
# With their scales. ORCA's is for 1:43 cars, and most of these 1:28 cars cannot turn that tightly.
_OTHER_TRACKS = {FREIBURG: 1.0, str(DATA / "tracks/orca_track.json"): 43 / 28}
CAR, RACE = ("car",), ("car", "race")
_HEAD = "| Config | Cars | Converged | Left the track | Touched the wall | Driven | Warm-up |"


def tune(
    build: Build, config: tuple[str, ...], track: str, random_seed: int, **settings: Any
) -> dict[str, Any]:
    """The run's summary, and whether the car `left` the track or `touched` the wall."""
    settings |= {"track": track, "report": False, "random_seed": random_seed}
    car = OwnCar(build, track_of(load_settings(config, settings)), random_seed)
    with tempfile.TemporaryDirectory() as out:
        summary = simulate(car, config, out=out, **build.measured, **settings)
    return summary | {"left": car.departures > 0, "touched": car.touched}


def _runs(
    config: tuple[str, ...], track: str, count: int, scale: float = 1
) -> list[dict[str, Any]]:
    numbers = range(_FIRST_CAR, _FIRST_CAR + count)
    runs = Parallel(-1)(
        delayed(tune)(random_build(n), config, track, n, track_scale=scale) for n in numbers
    )
    for number, run in zip(numbers, runs, strict=True):
        if run["status"] != "converged" or run["touched"]:
            print(f"Car {number}, {run['status']}, touched: {run['touched']}. {run['reason']}")
    return runs


def _row(config: tuple[str, ...], runs: list[dict[str, Any]]) -> str:
    return (
        f"| {', '.join(config)} | {len(runs)} | {sum(r['status'] == 'converged' for r in runs)} "
        f"| {sum(r['left'] for r in runs)} | {sum(r['touched'] for r in runs)} "
        f"| {median(r['seconds_driven'] for r in runs):.0f} s "
        f"| {median(r['warm_up_seconds'] for r in runs):.0f} s |"
    )


def unknown_cars() -> None:
    track, settings = track_named("demo"), load_settings(CAR)
    builds = [random_build(number) for number in range(_FIRST_CAR, _FIRST_CAR + 40)]
    limits = Parallel(-1)(delayed(limit)(build, track, settings) for build in builds)
    print(f"The limits are {min(limits):.2f} to {max(limits):.2f} s.")
    print(_HEAD, "Best lap ÷ the limit: mean, worst |")
    for config in (RACE, CAR):
        runs = _runs(config, "demo", len(builds))
        laps = zip((run["best_lap_time"] for run in runs), limits, strict=True)
        ratios = [lap / least for lap, least in laps if lap]
        print(_row(config, runs), f"{fmean(ratios):.3f}, {max(ratios):.3f} |", flush=True)


def other_tracks() -> None:
    for track in filter(lambda name: Path(name).exists(), _OTHER_TRACKS):
        racing, plain = (_runs(config, track, 10, _OTHER_TRACKS[track]) for config in (RACE, CAR))
        laps = [
            (a["best_lap_time"], b["best_lap_time"]) for a, b in zip(racing, plain, strict=True)
        ]
        gains = [1 - a / b for a, b in laps if a and b]
        print(Path(track).name, _HEAD, _row(RACE, racing), _row(CAR, plain), sep="\n")
        print(f"Racing gains {fmean(gains):.1%}, on {len(gains)} cars.", flush=True)
