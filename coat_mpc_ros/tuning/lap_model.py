"""What method `coat` believes: one GP for lap time and one for track use, both on logarithms.

Lap time is ln(lap ÷ the seed's lap), so 0.01 is 1% on a 5 s lap and on a 90 s lap alike.
Track use is ln(use ÷ its limit), so 0 is the limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from coat_mpc_ros.tuning.gp import expected_improvement
from coat_mpc_ros.tuning.history import SAME_POINT, History
from coat_mpc_ros.tuning.learning import Prior, learn
from coat_mpc_ros.tuning.space import Array, Mask, Space

LONGEST_STEP = 0.22  # From a clean trial, in the unit cube.
_STEEPEST_FALL = (
    0.44  # Of its value in a clean trial. A weight near zero takes a term out of the cost.
)

_TIME_PRIOR = Prior(lengthscale=(0.6, 0.5), signal_std=(0.07, 0.4), noise_std=(0.007, 0.5))
_USE_PRIOR = Prior(lengthscale=(0.8, 0.4), signal_std=(0.5, 0.3), noise_std=(0.03, 0.4))
_TIME_SIGMAS = 3.0
_USE_SIGMAS = 2.1
_LUCK_SIGMAS = 0.5  # How much a trial's uncertainty counts against it when the best is chosen.
# A spin says "not here". How bad it was says nothing about the laps nearby.
_WORST_TIME = 0.05  # Above the threshold.
_WORST_USE = 1.15
LEAST_USE = 0.05  # Below this, the logarithm would follow the noise.


@dataclass(frozen=True)
class Outlook:
    """The model's view of some points. `lap_time`, `std` and `improvement` are logarithms."""

    lap_time: Array
    std: Array
    improvement: Array  # Expected, over the best trial.
    track_use: Array  # Expected, as a share of the limit. 1 where it is not measured.
    drivable: Mask  # Within a step of a clean trial, and sure to stay on the track.
    pessimistic: Mask  # Drivable, and sure to keep to the threshold.
    optimistic: Mask  # Might stay on the track and keep to the threshold.


class LapModel:
    def __init__(self, space: Space, history: History, max_track_use: float) -> None:
        self._space, self._history = space, history
        self._margin = float(np.log(history.threshold / history.seed_lap_time))
        times = np.log(history.lap_times[history.finished] / history.seed_lap_time)
        self.time = learn(
            history.points[history.finished],
            np.minimum(times, self._margin + _WORST_TIME),
            _TIME_PRIOR,
        )
        self._use = None
        if (known := np.isfinite(history.track_uses)).any():
            uses = np.log(np.clip(history.track_uses[known] / max_track_use, LEAST_USE, _WORST_USE))
            self._use_prior_mean = uses.max()  # Far from the trials, expect the worst seen so far.
            self._use = learn(history.points[known], uses - self._use_prior_mean, _USE_PRIOR)
        mean, std = self.time.predict(history.points)
        self.best = history.best_by(mean + _LUCK_SIGMAS * std)
        self._incumbent = mean[self.best]

    def outlook(self, points: Array) -> Outlook:
        clean = self._history.points[self._history.clean]
        gaps = cdist(points, clean)
        floors = _STEEPEST_FALL * self._space.values(clean)
        signed = [weight.low < 0 for weight in self._space.weights]
        gentle = ((self._space.values(points)[:, None] >= floors) | signed).all(axis=2)
        possible = ~self._history.near(~self._history.clean, points)
        drivable = possible & ((gaps <= LONGEST_STEP) & gentle).any(axis=1)
        use = np.zeros(len(points))
        if self._use is not None:
            use, std = self._use.predict(points)
            use += self._use_prior_mean
            drivable &= use + _USE_SIGMAS * np.hypot(std, self._use.hyperparameters.noise_std) <= 0
            possible &= use - _USE_SIGMAS * std <= 0

        mean, std = self.time.predict(points)
        # The threshold applies to the lap that will be measured, so its noise counts too.
        slowest = mean + _TIME_SIGMAS * np.hypot(std, self.time.hyperparameters.noise_std)
        pessimistic = drivable & (slowest <= self._margin)
        driven = gaps.min(axis=1) < SAME_POINT
        optimistic = pessimistic | driven | possible & (mean - _TIME_SIGMAS * std <= self._margin)
        improvement = expected_improvement(self._incumbent - mean, std)
        return Outlook(mean, std, improvement, np.exp(use), drivable, pessimistic, optimistic)
