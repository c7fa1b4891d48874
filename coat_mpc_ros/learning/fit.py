"""Fit a car's parameters, so that the model predicts the poses in a log from its commands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from coat_mpc_ros.learning.log import WINDOW_SPACING, Log
from coat_mpc_ros.learning.prediction import Model, predict
from coat_mpc_ros.learning.prior import Prior
from coat_mpc_ros.track.geometry import Array

# Seconds, in turn. Long windows alone have local minima, and short ones hardly show the motor.
WINDOWS = (0.3, 1.0)
_STEP = 1 / 60  # s, as in the controller's plan.
_COMPARED = 3  # Poses in each window.
_OVERLAP = 2  # Windows that each moment is in.
# What a good model misses a window's end by: a share of the distance driven, and an angle in rad.
_POSITION_MISS, _YAW_MISS = 0.02, 0.03
# A log says nothing of grip that was not used, so the tyres get at most this times what was.
# The curve of a tyre bends enough to show its peak from about half of it on.
GRIP_MARGIN = 1.8
_LEAST_GRIP = 1.0  # m/s²
DETERMINED = 0.35  # A parameter's standard deviation after the fit ÷ before: about ±25%.


class Effort(NamedTuple):
    """The windows' lengths in turn, and the most windows and iterations for each.

    The windows are spread evenly over a long log.
    """

    lengths: tuple[float, ...]
    windows: int
    iterations: int


THOROUGH = Effort(WINDOWS, 200, 25)
# While a car waits, from a model that a fit has found. On long windows alone, these few steps can
# leave the tyres at the low grip of the first stage, which then ends the warm-up early.
QUICK = Effort(WINDOWS, 50, 4)


@dataclass(frozen=True)
class Fit:
    """`undetermined` names the parameters that owe more to the prior than to the log."""

    model: dict[str, float]
    undetermined: list[str]


def fit(
    log: Log,
    given: Model,
    start: Model | None = None,
    grip_margin: float = GRIP_MARGIN,
    effort: Effort = THOROUGH,
) -> Fit:
    """The most probable model, for a prior centred on `given`. The search begins at `start`.

    The log needs at least one window of each length in `WINDOWS`.
    """
    log = log.from_zero()  # Stamps since 1970 have too few digits left to vary the delay.
    prior = Prior(given)
    names = prior.names
    low, high = prior.bounds(grip_margin * grip_used(log))
    distances = np.clip(prior.distances(start or given), low, high)
    for seconds in WINDOWS[-1:] if log.noise else effort.lengths:  # Noise drowns the short ones.
        residuals = _residuals(log, prior, seconds, effort.windows)
        result = least_squares(
            residuals,
            np.clip(distances, low + 0.05, high - 0.05),
            jac=partial(approx_fprime, f=residuals, epsilon=1e-5),
            bounds=(low, high),
            ftol=1e-3,
            max_nfev=effort.iterations,
        )
        distances = result.x
    # A model that misses by more than a good one leaves its parameters less certain, too.
    misses, slopes = result.fun[: -len(names)], result.jac[: -len(names)]
    variance = max(_COMPARED * np.mean(misses**2), 1.0) * _OVERLAP
    spread = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes / variance + np.eye(len(names)))))
    unknown = (spread > DETERMINED) | (distances > high - 0.01)
    return Fit(
        to_four_digits(prior.model(distances), given),
        [name for name, flag in zip(names, unknown, strict=True) if flag],
    )


def to_four_digits(model: Model, given: Model) -> dict[str, float]:
    """The model, with the values that differ from the `given` ones rounded to four digits."""
    return {n: v if v == given.get(n) else float(f"{v:.4g}") for n, v in model.items()}


def softened(misses: Array) -> Array:
    """The misses under the soft L1 loss, so that a knock counts little.

    scipy's own loss would soften the prior too.
    """
    misses = np.nan_to_num(misses, nan=1e3).clip(-1e3, 1e3)
    return np.asarray(misses * np.sqrt(2 / (1 + np.sqrt(1 + misses**2))))


def grip_used(log: Log) -> float:
    """The sideways acceleration of the log's hardest turns, in m/s², without its spikes."""
    starts = log.windows(WINDOWS[0])
    before, after = log.states[starts], log.states_at(log.time[starts] + WINDOWS[0])
    turned = np.abs(after[:, 2] - before[:, 2])
    moved = np.hypot(*(after - before)[:, :2].T)
    return max(float(np.percentile(moved * turned, 98)) / WINDOWS[0] ** 2, _LEAST_GRIP)


def _residuals(log: Log, prior: Prior, seconds: float, most: int) -> Callable[[Array], Array]:
    starts = log.windows(seconds)
    starts = starts[:: max(round(seconds / _OVERLAP / WINDOW_SPACING), 1 + len(starts) // most)]
    steps = np.arange(1, _COMPARED + 1) * round(seconds / _STEP) // _COMPARED
    driven = log.states_at(log.time[starts] + _STEP * steps[:, None])[..., :3]
    position_error = _POSITION_MISS * seconds * float(np.mean(log.speed[starts]))
    position_error += log.noise
    usual = np.array([position_error, position_error, _YAW_MISS])

    def residuals(distances: Array) -> Array:
        predicted = predict(prior.model(distances), log, starts, seconds, _STEP)[steps - 1]
        # A window's poses err together, and count as one.
        misses = softened((predicted - driven) / usual).ravel() / np.sqrt(_COMPARED)
        return np.concatenate([misses, distances])

    return residuals
