import numpy as np
import pytest
from scipy.stats import norm

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import METHOD_NAMES
from coat_mpc_ros.tuning import Tuner, Weight
from coat_mpc_ros.tuning.gp import GaussianProcess, Hyperparameters
from coat_mpc_ros.tuning.tuner import OpenTuner
from support.landscapes import BOWL, tune

WEIGHTS = [Weight("q_contour", 0, 1000, seed=500), Weight("q_lag", 0, 1000, seed=500)]
GRID = np.linspace(0, 1, 101)[:, None]


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_method_improves_and_can_be_rebuilt_from_its_trials(method):
    settings = {"method": method, "max_trials": 26, "grid_points": 900}
    first = tune(BOWL, 3, 0.004, **settings)[0]
    assert first.trials[0].weights == {"q_contour": 500, "q_lag": 500}
    assert first.best_lap_time < 0.96 * first.seed_lap_time and first.status != "running"
    again = Tuner(WEIGHTS, tau_scale=1.06, random_seed=3, **settings)
    for trial in first.trials[:-1]:
        again.tell(trial.weights, trial.lap_time, trial.track_use)
    assert again.ask() == again.ask() == first.trials[-1].weights


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_best_was_driven_cleanly(method):
    tuner = Tuner(WEIGHTS[:1], method, grid_points=101)
    for value, lap_time, use in [
        (500, 5, 0.4),
        (500, 5, 0.4),
        (400, 4.8, 0.6),
        (300, 4.5, 1.2),
        (350, 4.6, 0.9),
        (350, None, None),
    ]:
        tuner.tell({"q_contour": value}, lap_time, use)
    assert tuner.best == {"q_contour": 400}


@pytest.mark.parametrize(
    "lap_time, use, words", [(None, None, "not finished"), (5.0, 1.2, "reached 1.20")]
)
def test_unsafe_seed_weights(lap_time, use, words):
    tuner = Tuner(WEIGHTS)
    tuner.tell(tuner.ask(), lap_time, use)
    assert (tuner.ask(), tuner.status, tuner.best_lap_time) == (None, "no_safe_step", None)
    with pytest.raises(InputError, match=f"seed weights are not safe.*{words}"):
        _ = tuner.best


@pytest.mark.parametrize("method", ["coat", "coat_paper"])
def test_live_settings(method):
    tuner = tune(BOWL, 0, 0.004, method=method, tau_scale=1.1, grid_points=900)[0]
    size = tuner.set_sizes[0]
    assert tuner.status == "converged"
    tuner.configure(tau_scale=1.01)
    assert tuner.set_sizes[0] < size
    tuner.configure(tau_scale=1.1, epsilon=0.002)
    assert tuner.status == "running" and tuner.ask()


@pytest.mark.parametrize(
    "mistake, words",
    [
        (lambda: Weight("w", 0, 1, seed=2), "outside its range"),
        (lambda: Weight("w", 1, 1, seed=1), "the smaller first"),
        (lambda: Tuner([Weight(str(i), 0, 1, seed=0) for i in range(11)]), "1 to 10"),
        (lambda: Tuner(WEIGHTS * 2), "listed twice"),
        (lambda: Tuner(WEIGHTS, tau_scale=1), "tau_scale must be"),
        (lambda: Tuner(WEIGHTS).tell({"q_lag": 500}, 5), "Give exactly those"),
        (lambda: Tuner(WEIGHTS).tell({"q_lag": 1, "q_contour": 1}, 5), "seed weights"),
        (
            lambda: Tuner(WEIGHTS).tell({"q_lag": 500, "q_contour": 500}, float("nan")),
            "lap_time is nan",
        ),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()


def baseline(method, times=(5.0, 5.08, 4.97)):
    """The method's next point after three laps, and the posterior of q worked out here."""
    tuner = OpenTuner(
        [Weight("w", 0, 1, seed=0.5)], method, grid_points=101, tau_scale=1.04, lengthscale=0.2
    )
    x, times = np.array([[0.5], [0.56], [0.43]]), np.array(times)
    for (w,), lap_time in zip(x, times, strict=True):
        tuner.tell({"w": w}, lap_time)
    mean, std = GaussianProcess(x, 5 - times, Hyperparameters(np.array([0.2]), 0.5, 0.03)).predict(
        GRID
    )
    return tuner, round(100 * tuner.ask()["w"]), mean - 5, std


def test_gp_ucb_takes_the_largest_upper_bound_anywhere():
    _, choice, mean, std = baseline("gp_ucb")
    assert choice == np.argmax(mean + 5**0.5 * std) and mean[choice] - 5**0.5 * std[choice] < -5.2


def test_crbo_stays_where_the_model_is_confident():
    _, choice, mean, std = baseline("crbo")
    bound = mean + 5**0.5 * std
    assert choice == np.argmax(np.where(std <= 0.6 * 0.5, bound, -np.inf)) != np.argmax(bound)


def test_eic_weighs_improvement_by_feasibility():
    _, choice, mean, std = baseline("eic", (5.0, 5.1, 4.9))
    z = (mean - mean[43]) / std
    improvement = std * (z * norm.cdf(z) + norm.pdf(z))
    assert choice == np.argmax(improvement * norm.cdf((mean + 5.2) / std)) != np.argmax(improvement)


def test_safeopt_takes_the_widest_safe_point_even_on_the_slow_side():
    tuner, choice, _, std = baseline("safeopt")
    safe = tuner.belief(GRID).pessimistic
    assert (
        safe[choice] and std[choice] == pytest.approx(std[safe].max(), rel=0.05) and not safe.all()
    )
    run = tune(BOWL, 0, 0.004, method="safeopt", max_trials=30, grid_points=900)[0]
    assert any(trial.weights["q_contour"] > 550 for trial in run.trials[10:])


def test_wml_refits_its_gaussian_after_each_batch_of_eight():
    def draws(lap_time):
        tuner = Tuner([Weight("w", 0, 1, seed=0.5)], "wml", max_trials=25)
        while (weights := tuner.ask()) is not None:
            tuner.tell(weights, lap_time(weights["w"]))
        return np.array([trial.weights["w"] for trial in tuner.trials[1:]]).reshape(3, 8)

    down, up = draws(lambda w: 5 + w), draws(lambda w: 6 - w)
    assert np.array_equal(down[0], up[0]) and down[1].mean() < down[0].mean() < up[1].mean()
    assert down[2].std() < down[0].std()


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name != "wml"])
def test_one_crawled_lap_does_not_wreck_the_model(method):
    tuner = OpenTuner([Weight("w", 0, 1000, seed=500)], method=method, grid_points=101)
    for w, lap_time in [(500, 5.4), (500, 5.4), (350, 5.1), (200, 4.8), (900, 150.0)]:
        tuner.tell({"w": w}, lap_time)
    expected = tuner.belief(tuner.space.points(np.linspace(200, 500, 9)[:, None])).lap_time
    assert expected == pytest.approx(np.linspace(4.8, 5.4, 9), abs=0.2)
