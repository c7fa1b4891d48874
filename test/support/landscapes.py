"""Landscapes from formulas, and a tuner that drives them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.landscapes import Landscape
from coat_mpc_ros.tuning import Tuner, Weight

_TRACK_USE_NOISE = 0.01


def _bowl(q_contour, q_lag):
    a, b = math.log((q_contour + 20) / 120), math.log((q_lag + 20) / 270)
    return 5 * (1 + 0.12 * (math.sqrt(1 + a**2 + 0.4 * b**2) - 1)), 0.5


BOWL = Landscape(_bowl, best=5.0)  # At q_contour 100 and q_lag 250.


def slower(landscape, factor):
    def drive(*weights):
        time, use = landscape.drive(*weights)
        return time and time * factor, use

    return replace(landscape, drive=drive, best=landscape.best * factor)


def mirrored(landscape):
    """Turned round by ratio in q_contour, so that the best weights lie above the seed."""

    def mirror(value):
        return min(max(20 * 1020 / (value + 20) - 20, 0.0), 1000.0)

    seed = mirror(landscape.seed[0]), landscape.seed[1]
    return replace(landscape, drive=lambda a, b: landscape.drive(mirror(a), b), seed=seed)


@dataclass(frozen=True)
class Score:
    """Over some runs. `gap` is the mean share by which the recommendation misses the best lap."""

    median_trials: float
    most_trials: int
    gap: float
    slow_laps: int
    departures_per_run: float


def tune(landscape, random_seed, noise, tell_use=True, **settings):
    """One run. Returns the tuner, its laps over the threshold, and its departures."""
    random = np.random.default_rng([1, random_seed])
    weights = [
        Weight(n, 0, 1000, s) for n, s in zip(("q_contour", "q_lag"), landscape.seed, strict=True)
    ]
    tuner = Tuner(weights, **{"tau_scale": 1.06, "random_seed": random_seed, **settings})
    slow = departures = 0
    while (asked := tuner.ask()) is not None:
        time, use = landscape.drive(*asked.values())
        time = time and time * (1 + noise * random.standard_normal())
        use *= 1 + _TRACK_USE_NOISE * random.standard_normal()
        slow += bool(time and tuner.threshold and time > tuner.threshold)
        departures += time is None or use > 1
        tuner.tell(asked, time, use if tell_use else None)
    return tuner, slow, departures


def score(landscape, runs, noise, **settings):
    tuners, slow, departures = zip(
        *(tune(landscape, s, noise, **settings) for s in range(runs)), strict=True
    )
    trials = [len(tuner.trials) for tuner in tuners]
    times = [landscape.drive(*tuner.best.values())[0] for tuner in tuners]
    gap = float(np.mean(times)) / landscape.best - 1
    return Score(float(np.median(trials)), max(trials), gap, sum(slow), sum(departures) / runs)
