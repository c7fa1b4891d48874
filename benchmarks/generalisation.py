"""The default method on landscapes that it was developed on, and on others.

COAT_MPC_LANDSCAPE_CACHE may name a folder that keeps the measured laps. Empty it after a change to
the controller, the simulator, the venues or the grid.
"""

import os
from collections.abc import Iterable, Sequence
from itertools import product
from statistics import fmean, median
from typing import Any

from joblib import Memory, Parallel, delayed

from benchmarks.driving import DATA, FREIBURG, drive_laps, rig_for
from benchmarks.landscapes import Landscape, Score, random_bowl, score, tune
from benchmarks.venues import random_venue

_Q_CONTOUR = (0, 5, 15, 30, 60, 100, 150, 200, 300, 500, 700, 1000)
_Q_LAG = (0, 5, 15, 30, 60, 150, 300, 500, 1000)
# The constants were chosen on these, on venues below 8000, and on random bowls.
_DEVELOPMENT: dict[str, dict[str, Any]] = {
    "Freiburg": {"track": FREIBURG},
    "Freiburg reversed, 10% less grip": {"track": FREIBURG, "reverse_track": True, "sim_grip": 0.9},
    "ORCA × 1.7": {"track": str(DATA / "tracks/orca_track.json"), "track_scale": 1.7},
    "Oschersleben × 0.25": {
        "track": str(DATA / "tracks/Oschersleben_centerline.csv"),
        "track_scale": 0.25,
    },
    "oval": {"track": "oval"},
    "oval, 20% less grip": {"track": "oval", "sim_grip": 0.8},
    "boot": {"track": "boot"},
    "boot reversed, 15% less grip": {"track": "boot", "reverse_track": True, "sim_grip": 0.85},
    "boot at 40 Hz, 7% less grip": {"track": "boot", "rate": 40, "horizon": 50, "sim_grip": 0.93},
    "eight, 10% less grip": {"track": "eight", "sim_grip": 0.9},
    "demo at 20 Hz": {"rate": 20, "horizon": 27, "delay": 0.05, "sim_delay": 0.05},
    "demo at 50 Hz, 12% less grip": {"rate": 50, "horizon": 60, "sim_grip": 0.88},
    "demo reversed, 20% less power": {"track": "demo", "reverse_track": True, "sim_power": 0.8},
}
# The six of sixty venues that were hardest for a controller that does not learn the grip.
_TREACHEROUS = 17, 21, 1004, 1005, 1013, 1015
# First run after the method's constants were fixed. After a change to those, use new numbers.
# Venues 8100 to 8319 have been used to stress the controller.
_HELD_OUT = range(9000, 9020)
_HELD_OUT_BOWLS = range(9000, 9020)
# A slow lap is rare, and its rate takes many runs to measure. These are held out too.
_MORE_BOWLS = range(10_000, 13_000)
_NOISES = 0.004, 0.01
_parallel = Parallel(-1)


def _rows(place: int | dict[str, Any], **values: Any) -> list[list[float | None]]:
    """Three laps at each point of the grid. `place` is a venue's number, or settings.

    The first is not timed, because the controller is still learning the grip.
    """
    rows = []
    for q_contour, q_lag in product(_Q_CONTOUR, _Q_LAG):
        weights = {"q_contour": q_contour, "q_lag": q_lag, **values}
        if isinstance(place, int):
            rig = random_venue(place).rig(**weights)
        else:
            rig = rig_for(**weights, **place)
        laps = drive_laps(rig, 3)
        times = [lap.lap_time for lap in laps[1:] if lap.lap_time]
        use = max(lap.track_use or 0.0 for lap in laps)
        rows.append([q_contour, q_lag, fmean(times) if len(times) == 2 else None, use])
    return rows


def _measured(places: Iterable[int | dict[str, Any]], **values: Any) -> list[Landscape]:
    rows = Memory(os.environ.get("COAT_MPC_LANDSCAPE_CACHE"), verbose=0).cache(_rows)
    tables = _parallel(delayed(rows)(place, **values) for place in places)
    return [Landscape.from_rows(table) for table in tables]


def _venues(numbers: Sequence[int], **values: Any) -> dict[str, Landscape]:
    names = [f"venue {number}: {random_venue(number)}" for number in numbers]
    return dict(zip(names, _measured(numbers, **values), strict=True))


def _pooled(scores: list[Score]) -> Score:
    return Score(
        median(s.median_trials for s in scores),
        max(s.most_trials for s in scores),
        fmean(s.gap for s in scores),
        sum(s.slow_laps for s in scores),
        fmean(s.departures_per_run for s in scores),
    )


def _meets_the_aim(quiet: Score, noisy: Score) -> bool:
    quick = quiet.median_trials <= 10 and quiet.most_trials <= 20
    safe = quiet.slow_laps == noisy.slow_laps == 0 and quiet.departures_per_run <= 0.1
    return quick and safe and quiet.gap <= 0.015 and noisy.gap <= 0.025


def _print_row(name: str, quiet: Score, noisy: Score, met: str) -> None:
    cells = [f"{s.gap:.2%} | {s.slow_laps} | {s.departures_per_run:.2f}" for s in (quiet, noisy)]
    trials = f"{quiet.median_trials:g}, {quiet.most_trials}"
    print(f"| {name} | {trials} | {' | '.join(cells)} | {met} |", flush=True)


def _report(name: str, group: dict[str, Landscape]) -> None:
    """A row for the group, and one for each of its landscapes that misses the aim."""
    quiet, noisy = (
        _parallel(delayed(score)(landscape, 20, noise) for landscape in group.values())
        for noise in _NOISES
    )
    missed = [row for row in zip(group, quiet, noisy, strict=True) if not _meets_the_aim(*row[1:])]
    _print_row(name, _pooled(quiet), _pooled(noisy), f"{len(group) - len(missed)} of {len(group)}")
    for member, *scores in missed:
        _print_row(f"· {member}", scores[0], scores[1], "no")


def landscapes() -> None:
    print("| Landscapes | Trials: median, most | Gap | Slow laps | Departures a run |", end=" ")
    print("At 1% noise: gap | Slow laps | Departures a run | Meet the aim |")
    for path in sorted(DATA.glob("landscapes/*.csv")):
        plain = Landscape.from_csv(path)
        _report(path.stem, {path.stem: plain})
        _report(
            "the same, turned round", {"by ratio": plain.mirrored(), "linearly": plain.flipped()}
        )
    named = {n: v for n, v in _DEVELOPMENT.items() if DATA.exists() or "/" not in str(v)}
    _report("named tracks", dict(zip(named, _measured(named.values()), strict=True)))
    _report("treacherous venues", _venues(_TREACHEROUS))
    _report("the same, without learn_grip", _venues(_TREACHEROUS, learn_grip=False))
    venues = _venues(_HELD_OUT)
    _report("held-out venues", venues)
    _report("the same, lap times × 20", {n: v.slower(20) for n, v in venues.items()})
    _report("the same, turned round by ratio", {n: v.mirrored() for n, v in venues.items()})
    _report("the same, turned round linearly", {n: v.flipped() for n, v in venues.items()})
    bowls = {f"bowl {number}": random_bowl(number) for number in _HELD_OUT_BOWLS}
    _report("held-out bowls, best inside the range", bowls)


def slow_laps() -> None:
    for noise in _NOISES:
        counts = _parallel(delayed(_slow_laps)(number, noise) for number in _MORE_BOWLS)
        print(f"{noise:.1%} noise: {sum(counts)} slow laps in {len(counts)} runs", flush=True)


def _slow_laps(number: int, noise: float) -> int:
    return tune(random_bowl(number), number, noise)[1]
