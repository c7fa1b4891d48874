import math

import numpy as np
import pytest

from benchmarks.landscapes import Landscape, score, tune
from coat_mpc_ros.tuning import Tuner, Weight
from coat_mpc_ros.tuning.space import Space
from support.data import public_data

BOWL = Landscape.bowl((100, 250), (500, 500), 0.12)


def cliff(q_contour, q_lag):
    """Laps get faster right up to the border and beyond it. Only track use gives a warning."""
    z = math.log((q_contour + 20) / 520)
    return 6 * (1 + 0.06 * z), 0.55 * math.exp(-0.4 * z)


def plateau(edge):
    """Flat round the seed. Half of the gain comes when q_contour has fallen to `edge`."""

    def drive(q_contour, q_lag):
        return 3 + 0.3 * q_contour**2 / (q_contour**2 + edge**2), 0.7 / (1 + q_contour / 60)

    return Landscape(drive, best=3)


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
    found = score(plateau(edge=45), 4, 0.004)
    assert found.gap < 0.015 and found.most_trials <= 20


def test_it_searches_a_plateau_for_longer_on_a_noisy_car():
    found = score(plateau(edge=25), 10, 0.01)
    assert found.gap < 0.025 and found.most_trials <= 20


@pytest.mark.parametrize(
    "best, tilt", [((240, 260), 0), ((450, 540), 0.3)], ids=["one line", "a wider line is slower"]
)
def test_a_seed_near_the_best_weights_needs_no_longer_search(best, tilt):
    found = score(Landscape.bowl(best, (400, 200), 0.1, tilt), 10, 0.004)
    assert found.median_trials <= 10 and found.gap <= 0.015


def test_noise_does_not_keep_it_going_when_the_seed_is_already_the_best():
    found = score(Landscape.bowl((400, 300), (400, 300), 0.1, tilt=0.3), 10, 0.01)
    assert found.median_trials <= 10 and found.gap <= 0.01


def test_lucky_laps_on_a_plateau_do_not_lead_it_to_a_narrower_line():
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    for w, lap_time, track_use in [(500, 5.0, 0.2), (500, 5.04, 0.2), (640, 4.94, 0.17)]:
        tuner.tell({"w": w}, lap_time, track_use)
    assert tuner.ask()["w"] < 500


def test_it_takes_a_narrower_line_when_that_is_the_faster_one():
    found = score(Landscape.bowl((700, 500), (120, 500), 0.1, tilt=0.4), 6, 0.004)
    assert found.gap < 0.01 and found.slow_laps == 0


def test_a_leap_in_track_use_that_levels_off_does_not_shorten_the_steps():
    def leap(q_contour, q_lag):
        z = math.log((q_contour + 20) / 20)
        return 4 * (1 + 0.06 * z), min(0.76, 3 * math.exp(-1.05 * z))

    found = score(Landscape(leap, best=4), 6, 0.004)
    assert found.gap < 0.015 and found.median_trials <= 11


def slope(floor):
    """Steep all the way down to q_contour `floor`, and level below it. Track use tells nothing."""

    def drive(q_contour, q_lag):
        z = math.log((max(q_contour, floor) + 20) / (floor + 20))
        return 4 * (1 + 0.035 * z), min(0.7, 0.7 * (120 / (q_contour + 20)) ** 0.7)

    return Landscape(drive, best=4)


@pytest.mark.parametrize("turn", [lambda same: same, Landscape.flipped], ids=["down", "up"])
def test_it_goes_to_the_far_end_while_each_step_still_pays(turn):
    found = score(turn(slope(floor=0)), 6, 0.004)
    assert found.gap < 0.015 and found.median_trials <= 10


def test_it_keeps_from_the_far_end_once_laps_have_levelled_off():
    runs = [tune(slope(floor=40), seed, 0.004)[0].trials for seed in range(6)]
    assert np.mean([min(trial.weights["q_contour"] for trial in run) for run in runs]) > 13


def next_far_step(gain, track_use):
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    for w in (500, 500, 250, 120, 60, 27, 12):
        z = math.log((w + 20) / 32)
        tuner.tell({"w": w}, 4 * (1 + gain * z), track_use - 0.04 * z)
    return tuner.ask()["w"]


@pytest.mark.parametrize("track_use, goes_on", [(0.8, True), (0.86, False)])
def test_a_steep_gain_draws_it_on_only_away_from_the_border(track_use, goes_on):
    assert (next_far_step(0.035, track_use) < 10) == goes_on


def test_a_doubtful_gain_far_from_the_seed_earns_a_shorter_step():
    assert next_far_step(0.035, 0.7) + 2 < next_far_step(0.02, 0.7) < 10


def test_it_follows_a_gentle_slope_to_its_end():
    def gentle(q_contour, q_lag):
        z = max(0, math.log((q_contour + 20) / 40))
        return 20 * (1 + 0.015 * z), 0.65 * math.exp(-0.3 * z)

    assert score(Landscape(gentle, best=20), 6, 0.004).gap < 0.01


@pytest.mark.parametrize("direction", [-1, 1])
def test_a_first_step_up_a_steep_slope_keeps_to_the_threshold(direction):
    def steep(q_contour, q_lag):
        return 5 * (1 + 0.3 * math.tanh(direction * 0.45 * math.log((q_contour + 20) / 170))), 0.5

    assert score(Landscape(steep, best=3.5, seed=(150, 500)), 6, 0.004).slow_laps == 0


def test_a_lucky_noisy_lap_does_not_earn_a_full_step_up_a_slope():
    steep = Landscape.bowl((720, 260), (350, 520), 0.11)
    assert score(steep, 10, 0.01).slow_laps == 0


def test_one_slightly_slower_lap_does_not_earn_a_long_step_the_other_way():
    tuner = Tuner([Weight("w", 0, 1000, seed=500)], tau_scale=1.06)
    for w, lap_time in [(500, 5.0), (500, 5.0), (640, 5.03)]:
        tuner.tell({"w": w}, lap_time, 0.5)
    assert 310 < tuner.ask()["w"] < 400


def test_no_step_takes_a_weight_most_of_the_way_to_zero_or_to_the_top():
    def far(q_contour, q_lag):
        return 5 * ((q_contour + 5) / (q_lag + 5)) ** 0.1, 0.5

    tuner = tune(Landscape(far, best=1), 0, 0.004)[0]
    driven = np.array([list(trial.weights.values()) for trial in tuner.trials])
    lowest, highest = np.minimum.accumulate(driven)[:-1], np.maximum.accumulate(driven)[:-1]
    assert driven[:, 0].min() < 10 and driven[:, 1].max() > 800
    assert (driven[1:] >= 0.399 * lowest).all()
    assert (1000 - driven[1:] >= 0.399 * (1000 - highest)).all()


def test_a_border_near_the_top_of_the_range_is_seen_coming():
    def rising(q_contour, q_lag):
        z = math.log((1020 - q_contour) / 520)
        return 5 * (1 + 0.06 * z), 0.58 * math.exp(-0.38 * z)

    found = score(Landscape(rising, best=5 * (1 - 0.06 * math.log(1 / 0.58) / 0.38)), 8, 0.004)
    assert found.departures_per_run == 0 and found.gap < 0.02


@pytest.mark.parametrize("low, seed", [(0, 0), (0, 500), (0, 800), (0, 1000), (10, 20), (-5, 900)])
def test_the_scale_rises_steadily_and_can_be_undone(low, seed):
    space = Space([Weight("w", low, 1000, seed)], by_ratio=True)
    values = np.linspace(low, 1000, 200)[:, None]
    points = space.points(values)
    assert points[[0, -1], 0] == pytest.approx([0, *space.extent])
    assert (np.diff(points, axis=0) > 0).all() and space.values(points) == pytest.approx(values)


def test_it_does_not_near_the_border_for_a_small_gain():
    def level(q_contour, q_lag):
        z = math.log((q_contour + 20) / 520)
        return 5 * (1 + 0.002 * z), 0.6 * math.exp(-0.3 * z)

    tuners = [tune(Landscape(level, best=5), seed, 0.004)[0] for seed in range(4)]
    assert max(trial.track_use for tuner in tuners for trial in tuner.trials) < 0.92


@pytest.mark.parametrize("track_use", [0.93, 0.98])
def test_a_seed_at_the_border_says_so(track_use):
    tuner = Tuner([Weight("w", 0, 1000, seed=500)])
    for _ in range(2):
        tuner.tell({"w": 500}, 5.0, track_use)
    assert tuner.status == "no_safe_step" and "more careful weights" in tuner.reason


@pytest.mark.parametrize("low, seed", [(0, 0), (-1000, 0), (0, 500)])
def test_it_reaches_the_top_of_the_range(low, seed):
    tuner = Tuner([Weight("w", low, 1000, seed)])
    while (weights := tuner.ask()) is not None:
        tuner.tell(weights, 10 - 0.003 * weights["w"], 0.5)
    assert tuner.best["w"] > 980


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


def test_among_many_weights_it_mostly_finds_one_that_pays_only_further_out():
    def best_lap_time(random_seed):
        tuner = Tuner([Weight(f"w{i}", 0, 10, seed=5) for i in range(6)], random_seed=random_seed)
        while (weights := tuner.ask()) is not None:
            near = 0.4 * np.hypot(0.5, np.log((weights["w0"] + 0.2) / 1.2))
            far = 0.25 * np.clip(np.log(2.5 / (weights["w3"] + 0.2)), 0, 1)
            tuner.tell(weights, 5 + near - far, 0.4)
        return tuner.best_lap_time

    assert np.median([best_lap_time(seed) for seed in range(5)]) < 5.1
