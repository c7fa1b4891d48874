"""Weights that belong to a sector, through `Tuner` alone."""

import numpy as np
import pytest

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.tuning import Tuner, Weight


def scalers(count):
    return [Weight(f"s{k}", 0.3, 1.5, seed=0.5, sector=k) for k in range(count)]


def tune(weights, limits, carried=0.0, seed=0, gain_of=lambda asked: 1.0):
    """A sector's track use passes 1 at its limit of speed. `carried` of that is the last one's."""
    tuner, random, laps = Tuner(weights, random_seed=seed), np.random.default_rng(seed), []
    while (asked := tuner.ask()) is not None:
        speeds = np.array([asked.get(f"s{k}", 0.5) for k in range(len(limits))])
        felt = (1 - carried) * speeds + carried * np.roll(speeds, 1)
        uses = (felt / limits) ** 3 + np.abs(random.normal(0, 0.02, len(limits)))
        times = gain_of(asked) / speeds * random.normal(1, 0.01, len(limits))
        tuner.tell(asked, times.sum(), sector_times=times, sector_track_uses=uses)
        laps.append((speeds, uses))
    return tuner, *map(np.array, zip(*laps, strict=True))


@pytest.mark.parametrize("count", [8, 32])
def test_each_sector_nears_its_own_limit_in_a_few_laps(count):
    limits = np.random.default_rng(count).uniform(0.75, 1.2, count)
    tuner, speeds, uses = tune(scalers(count), limits)
    best = np.array(list(tuner.best.values()))
    assert tuner.status == "converged" and len(speeds) <= 16 and uses.max() < 1
    assert np.sum(1 / best) < count / limits.min() and np.corrcoef(best, limits)[0, 1] > 0.5
    assert np.ptp(speeds[2]) < 1e-9 and speeds[2, 0] > 0.5  # They first move together.


def test_a_sector_is_held_back_by_the_room_in_the_next():
    tuner, _, uses = tune(scalers(6), np.array([2, 2, 2, 0.7, 2, 2]), carried=0.6)
    assert uses.max() < 1 and tuner.best["s2"] < 0.75 and tuner.best["s0"] > 1


def test_an_ordinary_weight_is_tuned_beside_them_and_a_sector_may_have_none():
    weights = [*scalers(3), Weight("gain", 1, 10, seed=2)]
    tuner, _, uses = tune(weights, np.full(4, 0.9), gain_of=lambda asked: asked["gain"] ** -0.3)
    assert tuner.best["gain"] > 4 and tuner.best["s1"] > 0.7 and uses.max() < 1


def test_a_lap_that_failed_in_one_sector_holds_back_no_distant_one():
    tuner = Tuner(scalers(6))
    for _ in range(3):
        asked = tuner.ask()
        times = [2 / value for value in asked.values()]
        tuner.tell(asked, sum(times), sector_times=times, sector_track_uses=[0.1] * 6)
    failed = tuner.ask()
    tuner.tell(failed, None, sector_track_uses=[0.1, 0.1, 0.1, 1.1])
    asked = tuner.ask()
    assert asked["s3"] < failed["s3"] < asked["s0"] and tuner.best != failed


def test_a_lap_with_hardly_any_room_does_not_become_the_best():
    tuner = Tuner([Weight("speed", 1, 4, seed=2)])
    for speed, use in ((2, 0.5), (2, 0.52), (2.2, 0.65), (2.4, 0.8), (2.6, 0.99)):
        tuner.tell({"speed": speed}, 10 / speed, use)
    assert tuner.best == {"speed": 2.4}


@pytest.mark.parametrize(
    "figures, cause",
    [
        ({"sector_times": [1, 1]}, "has 2 numbers"),
        ({"sector_times": [1, None, 1]}, "lacks sector 1"),
        ({"sector_times": [1, 0, 1]}, "has a 0"),
        ({"sector_track_uses": [0, -1, 0]}, "from 0"),
        ({"sector_track_uses": 0.5}, "Give a list"),
    ],
)
def test_wrong_figures_are_refused_and_change_nothing(figures, cause):
    tuner = Tuner(scalers(3))
    with pytest.raises(InputError, match=cause):
        tuner.tell(tuner.ask(), 3.0, **figures)
    assert not tuner.trials


def test_more_than_32_are_refused():
    with pytest.raises(InputError, match="at most 32"):
        Tuner(scalers(33))
