"""What method `coat` believes: one GP for lap time and one for track use.

Lap time is ln(lap ÷ the seed's lap), so 0.01 is 1% on a 5 s lap and on a 90 s lap alike.
Track use is a share of its limit. Its logarithm would make each rise foretell a greater one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from coat_mpc_ros.tuning.gp import GaussianProcess, expected_improvement
from coat_mpc_ros.tuning.history import SAME_POINT, History
from coat_mpc_ros.tuning.learning import Prior, learn
from coat_mpc_ros.tuning.reach import within_reach
from coat_mpc_ros.tuning.space import Array, Mask, Space

_TIME_PRIOR = Prior(lengthscale=(1.0, 0.4), signal_std=(0.05, 0.45), noise_std=(0.005, 0.4))
_USE_PRIOR = Prior(lengthscale=(0.28, 0.35), signal_std=(0.235, 0.35), noise_std=(0.035, 0.45))
# Most weights do little, and the learned GP expects that. The threshold is kept by one that takes
# every weight to be strong until laps show otherwise, and is not reassured by two equal laps.
_WARY_LENGTHSCALE, _WARY_SIGNAL, _WARY_NOISE = 0.45, 0.07, 0.007
# A few laps can understate the noise. It is taken as half as much again, up to a real car's 1%.
_NOISE_DOUBT, _REAL_NOISE = 1.5, 0.01
_TIME_SIGMAS = 3.0
# By the number of trials so far. The first slope and the noise rest on three or four laps, so one
# lucky lap could invite a long step uphill. These trials leave a share of the seed's room unused.
_ROOM_KEPT = {3: 0.3, 4: 0.12}
_USE_SIGMAS = 2.2
_LUCK_SIGMAS = 0.5  # How much a trial's uncertainty counts against it when the best is chosen.
# A spin says "not here". How bad it was says nothing about the laps nearby.
_WORST_TIME = 0.05  # Above the threshold.
_WORST_USE = 1.15


@dataclass(frozen=True)
class Outlook:
    """The model's view of some points. The first four are in logarithms of lap time."""

    lap_time: Array
    loss: Array  # How much slower than the best trial, less one standard deviation.
    doubt: Array  # The standard deviation of lap time that the threshold is kept against.
    improvement: Array  # Expected, over the best trial.
    track_use: Array  # Expected, as a share of the limit. 0 where it is not measured.
    risk: Array  # The chance that a lap goes over that limit.
    drivable: Mask  # Within a step of a clean trial, and sure to stay on the track.
    pessimistic: Mask  # Drivable, and sure to keep to the threshold.
    optimistic: Mask  # Might stay on the track and keep to the threshold.


class LapModel:
    """The GPs take points relative to the seed, which is where their trends pivot."""

    def __init__(self, space: Space, history: History, max_track_use: float) -> None:
        self._space, self._history = space, history
        self._margin = float(np.log(history.threshold / history.seed_lap_time))
        moves = history.points - space.seed
        times = np.log(history.lap_times[history.finished] / history.seed_lap_time)
        laps = moves[history.finished], np.minimum(times, self._margin + _WORST_TIME)
        self._time = learn(*laps, _TIME_PRIOR)
        learned = self._time.hyperparameters
        self.noise = learned.noise_std
        doubted_noise = min(_NOISE_DOUBT * self.noise, _REAL_NOISE)
        wary = replace(
            learned,
            lengthscales=np.minimum(learned.lengthscales, _WARY_LENGTHSCALE),
            signal_std=max(learned.signal_std, _WARY_SIGNAL),
            noise_std=max(self.noise, doubted_noise, _WARY_NOISE),
        )
        self._wary_time = GaussianProcess(*laps, wary)
        self._limit = self._margin
        if len(history) in _ROOM_KEPT:
            room = self._margin - self._slowest(*self._wary_time.predict(moves[:1]))[0]
            self._limit -= _ROOM_KEPT[len(history)] * max(room, 0)
        self._use = None
        known = np.isfinite(history.track_uses)
        if (known & history.clean).any():
            uses = np.minimum(history.track_uses[known] / max_track_use, _WORST_USE)
            self._use_prior_mean = uses.max()  # Far from the trials, expect the worst seen so far.
            self._use = learn(moves[known], uses - self._use_prior_mean, _USE_PRIOR)
        mean, std = self._time.predict(moves)
        self.best = history.best_by(mean + _LUCK_SIGMAS * std)
        self._incumbent = mean[self.best]
        self.losses = mean - self._incumbent  # How much slower than the best each trial is.

    def outlook(self, points: Array) -> Outlook:
        history, moves = self._history, points - self._space.seed
        clean = history.points[history.clean]
        possible = ~history.near(~history.clean, points)
        drivable = possible & within_reach(self._space, clean, points)
        use = risk = np.zeros(len(points))
        if self._use is not None:
            use, std = self._use.predict(moves)
            use += self._use_prior_mean
            sigmas = (1 - use) / np.hypot(std, self._use.hyperparameters.noise_std)
            drivable &= sigmas >= _USE_SIGMAS
            risk = ndtr(-sigmas)
            possible &= use - _USE_SIGMAS * std <= 1

        wary, doubt = self._wary_time.predict(moves)
        pessimistic = drivable & (self._slowest(wary, doubt) <= self._limit)
        driven = cdist(points, clean).min(axis=1) < SAME_POINT
        optimistic = pessimistic | driven | possible & (wary - _TIME_SIGMAS * doubt <= self._margin)
        mean, std = self._time.predict(moves)
        loss = mean - self._incumbent
        improvement = expected_improvement(-loss, std)
        return Outlook(
            mean, loss - std, doubt, improvement, use, risk, drivable, pessimistic, optimistic
        )

    def _slowest(self, wary: Array, doubt: Array) -> Array:
        """The threshold applies to the lap that will be measured, so its noise counts too."""
        noise = self._wary_time.hyperparameters.noise_std
        slowest: Array = wary + _TIME_SIGMAS * np.hypot(doubt, noise)
        return slowest
