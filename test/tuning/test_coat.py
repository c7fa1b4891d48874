import math

import numpy as np
import pytest

from benchmarks.landscapes import Landscape, score, tune
from coat_mpc_ros.tuning import Tuner, Weight
from support.data import public_data

BOWL = Landscape.bowl((100, 250), (500, 500), 0.12)


def cliff(q_contour, q_lag):
    """Laps get faster right up to the border and beyond it. Only track use gives a warning."""
    z = math.log((q_contour + 20) / 520)
    return 6 * (1 + 0.06 * z), 0.55 * math.exp(-0.4 * z)


@pytest.mark.parametrize("name", ["demo_nominal", "demo_worn"])
def test_the_public_landscapes(name):
    found = score(Landscape.from_csv(public_data(f"landscapes/{name}.csv")), 20, noise=0.004)
    assert found.median_trials <= 10 and found.most_trials <= 20 and found.gap <= 0.015
    assert found.slow_laps == 0 and found.departures_per_run <= 0.1


@pytest.mark.parametrize(
    "landscape, noise, gap",
    [(BOWL, 0.004, 0.015), (BOWL.mirrored(), 0.004, 0.015), (BOWL, 0.01, 0.025)],
    ids=["inside", "above", "noisy"],
)
def test_it_finds_the_best_weights_without_track_use(landscape, noise, gap):
    found = score(landscape, 6, noise, tell_use=False)
    assert found.gap <= gap and found.slow_laps == 0 and found.median_trials <= 14


def test_the_length_of_a_lap_changes_no_choice():
    short, long = (tune(landscape, 0, 0.004)[0] for landscape in (BOWL, BOWL.slower(20)))
    for a, b in zip(short.trials, long.trials, strict=True):
        assert a.weights == pytest.approx(b.weights)


def test_track_use_stops_it_short_of_the_border():
    landscape = Landscape(cliff, best=6 * (1 - 0.06 * math.log(1 / 0.55) / 0.4))
    careful, blind = score(landscape, 6, 0.004), score(landscape, 2, 0.004, tell_use=False)
    assert careful.departures_per_run == 0 and careful.gap < 0.02
    assert blind.departures_per_run > 0


def test_free_track_carries_it_over_a_plateau():
    def plateau(q_contour, q_lag):
        return 3 + 0.3 * q_contour**2 / (q_contour**2 + 45**2), 0.7 / (1 + q_contour / 60)

    found = score(Landscape(plateau, best=3), 4, 0.004)
    assert found.gap < 0.015 and found.most_trials <= 20


def test_one_lucky_lap_sets_neither_the_threshold_nor_the_best():
    tuner = Tuner([Weight("w", 0, 1000, seed=500)], tau_scale=1.1)
    for lap_time in (4.9, 5.1):
        assert tuner.ask() == {"w": 500}
        tuner.tell({"w": 500}, lap_time)
    assert tuner.threshold == pytest.approx(5.5)
    for w, lap_time in [(300, 4.8), (300, 4.7), (300, 4.75), (480, 4.69), (460, 5.0), (490, 5.05)]:
        tuner.tell({"w": w}, lap_time)
    assert tuner.best == {"w": 300}


def test_a_threshold_too_tight_for_any_step_says_so():
    tuner = tune(BOWL, 0, 0.004, tau_scale=1.005)[0]
    assert tuner.status == "no_safe_step" and "Raise tau_scale" in tuner.reason


@pytest.mark.parametrize("count", [1, 6, 10])
def test_many_weights(count):
    def lap_time(weights):
        return 5 + 0.4 * np.hypot(0.5, np.log((weights["w0"] + 0.2) / 1.2))

    tuner = Tuner([Weight(f"w{i}", 0, 10, seed=5) for i in range(count)], max_trials=40)
    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, lap_time(weights), 0.4)
    assert tuner.best_lap_time < 1.015 * 5.2
    assert max(trial.lap_time for trial in tuner.trials) <= tuner.threshold
