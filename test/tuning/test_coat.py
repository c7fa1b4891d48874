import math

import numpy as np
import pytest

from benchmarks.landscapes import Landscape
from benchmarks.problems import Problem, draw, solve
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.tuning import Tuner, Weight
from coat_mpc_ros.tuning.space import Space
from support.landscapes import BOWL, mirrored, score, slower, tune


def cliff(q_contour, q_lag):
    """Laps get faster right up to the border and beyond it. Only track use gives a warning."""
    z = math.log((q_contour + 20) / 520)
    return 6 * (1 + 0.06 * z), 0.55 * math.exp(-0.4 * z)


@pytest.mark.parametrize(
    "landscape, noise, gap",
    [(BOWL, 0.004, 0.015), (mirrored(BOWL), 0.004, 0.015), (BOWL, 0.01, 0.025)],
    ids=["inside", "above", "noisy"],
)
def test_it_finds_the_best_weights_without_track_use(landscape, noise, gap):
    found = score(landscape, 6, noise, tell_use=False)
    assert found.gap <= gap and found.slow_laps == 0 and found.median_trials <= 14


def test_the_length_of_a_lap_changes_no_choice():
    short, long = (tune(landscape, 0, 0.004)[0] for landscape in (BOWL, slower(BOWL, 20)))
    for a, b in zip(short.trials, long.trials, strict=True):
        assert a.weights == pytest.approx(b.weights)


def test_track_use_stops_it_short_of_the_border():
    landscape = Landscape(cliff, best=6 * (1 - 0.06 * math.log(1 / 0.55) / 0.4))
    careful, blind = score(landscape, 6, 0.004), score(landscape, 2, 0.004, tell_use=False)
    assert careful.departures_per_run == 0 and careful.gap < 0.02
    assert blind.departures_per_run > 0


def test_it_sees_a_border_near_the_top_of_a_range():
    runs = [solve(draw("top", number), number) for number in range(6)]
    assert np.mean([run.gap for run in runs]) < 0.02 and not any(run.departures for run in runs)


def test_its_margin_to_the_border_shrinks_as_laps_bear_it_out():
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, *cliff(weights["w"], 0))
    assert tuner.status == "converged" and 0.9 < cliff(tuner.best["w"], 0)[1] < 1


@pytest.mark.parametrize("number", range(3))
def test_it_drives_no_lap_that_a_true_twin_foretells_slower(number):
    problem = draw("bowl", number)
    tuner = Tuner(problem.weights, simulate=problem.drive, random_seed=number)
    while (weights := tuner.ask()) is not None:
        lap = problem.drive(weights)
        assert lap[0] < 1.015 * (tuner.best_lap_time or math.inf)
        tuner.tell(weights, *lap)
    assert tuner.best_lap_time < 1.02 * problem.best


@pytest.mark.parametrize("low, seed", [(0, 0), (0, 500), (0, 800), (0, 1000), (10, 20), (-5, 900)])
def test_the_scale_rises_steadily_and_can_be_undone(low, seed):
    space = Space([Weight("w", low, 1000, seed)], by_ratio=True)
    values = np.linspace(low, 1000, 200)[:, None]
    points = space.points(values)
    assert points[[0, -1], 0] == pytest.approx([0, space.extent[0]])
    assert (np.diff(points, axis=0) > 0).all() and space.values(points) == pytest.approx(values)


@pytest.mark.parametrize("track_use", [0.93, 0.98])
def test_a_seed_at_the_border_says_so(track_use):
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    for _ in range(2):
        tuner.tell({"w": 500}, 5.0, track_use)
    assert tuner.status == "no_safe_step" and "more careful weights" in tuner.reason


@pytest.mark.parametrize("low, seed", [(0, 0), (-1000, 0), (0, 500)])
def test_it_reaches_the_top_of_the_range(low, seed):
    """Steps go by ratio, so the first ones from 0 gain less than the default epsilon."""
    tuner = Tuner([Weight("w", low, 1000, seed)], **({"epsilon": 0.002} if low == seed else {}))
    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, 10 - 0.003 * weights["w"], 0.5)
    assert tuner.best["w"] > 960


def test_track_use_from_a_crash_alone_does_not_end_the_run():
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    for lap in [(10.0,), (10.0,), (None, 1.3)]:
        tuner.tell(tuner.ask(), *lap)
    assert tuner.status == "running"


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


@pytest.mark.parametrize("kind", ["bowl", "border"])
def test_random_problems(kind):
    runs = [solve(draw(kind, number), number) for number in range(8)]
    assert np.mean([run.gap for run in runs]) < 0.025 and not any(run.departures for run in runs)


@pytest.mark.parametrize("order", [1, -1])
def test_the_weight_that_matters_may_be_listed_anywhere(order):
    weights = [Weight("a", 0, 1000, 500), Weight("b", 0, 1000, 500)][::order]
    problem = Problem(weights, lambda w: BOWL.drive(w["a"], 250), 5.0)
    assert np.mean([solve(problem, number).gap for number in range(4)]) < 0.01


def test_more_confidence_keeps_farther_from_the_border():
    def widest(confidence):
        trials = tune(Landscape(cliff, best=1), 0, 0.004, confidence=confidence)[0].trials
        return max(trial.track_use for trial in trials)

    assert widest(0.9999) + 0.05 < widest(0.8)


def test_a_weight_that_comes_back_rounded_is_accepted_at_its_bound():
    tuner = Tuner([Weight("w", 0.333, 0.9, seed=0.7)])
    for value in (np.float32(0.7), 0.7, 0.33, np.float32(0.9) + np.float32(1e-7)):
        tuner.tell({"w": value}, 5.0)
    assert [trial.weights["w"] for trial in tuner.trials[2:]] == [0.333, 0.9]
    with pytest.raises(InputError, match="outside its range"):
        tuner.tell({"w": 1.0}, 5.0)


def test_a_weight_with_a_coarse_step_takes_only_its_own_values():
    tuner = Tuner([Weight("n", 1, 6, seed=2, step=1), Weight("w", 0, 1, seed=0.5)], tau_scale=1.3)
    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, 5 + 0.1 * (weights["n"] - 4) ** 2)
    assert {trial.weights["n"] for trial in tuner.trials} <= {1, 2, 3, 4, 5, 6}
    assert tuner.best["n"] == 4


def test_a_twin_saves_real_laps():
    problem = draw("sparse", 0)
    alone, helped = solve(problem, 0), solve(problem, 0, simulate=problem.drive)
    assert helped.trials < 0.7 * alone.trials and helped.gap < 0.015


def test_only_real_laps_make_weights_safe_or_best():
    def hopeful(weights):
        return cliff(**weights)[0], 0.3

    for random_seed in range(3):
        tuner, slow, departures = tune(Landscape(cliff, 1), random_seed, 0.004, simulate=hopeful)
        assert min(lap.weights["q_contour"] for lap in tuner.twin_laps) < 60
        assert (slow, departures) == (0, 0) and tuner.best["q_contour"] > 90


@pytest.mark.parametrize("twin", [mirrored(BOWL).drive, lambda *_: (None, None)])
def test_a_wrong_twin_costs_only_trials(twin):
    found = score(BOWL, 3, 0.004, simulate=lambda weights: twin(*weights.values()))
    assert found.gap < 0.015 and found.slow_laps == 0


@pytest.mark.parametrize(
    "lap, words", [(5.0, "Return lap time and track use"), ((math.nan, 0.5), "lap_time is nan")]
)
def test_a_twin_that_returns_nonsense_is_named(lap, words):
    with pytest.raises(InputError, match=words):
        tune(BOWL, 0, 0.004, simulate=lambda _: lap)
