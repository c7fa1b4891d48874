"""Every constant of method `coat`. docs/algorithm.md has the method.

Lengths are in `Space`, where a range measures 1 to 2. Lap time and track use are logarithms.
"""

from typing import NamedTuple


class Prior(NamedTuple):
    """The medians of a GP's log-normal hyperpriors."""

    lengthscale: float
    signal_std: float
    noise_std: float


class Slope(NamedTuple):
    """The normal prior of the slope that all sectors share."""

    mean: float
    std: float


LAP_TIME = Prior(
    0.8,  # Lap time bends about once over a range.
    0.1,  # A weight that matters changes it by some 10%.
    0.006,  # Real cars repeat a lap to 0.4 to 1%.
)
TRACK_USE = Prior(
    0.4,  # The line changes more abruptly than the lap time,
    0.25,  # by more,
    0.04,  # and is the worst moment of a lap, not its sum.
)
SPREAD = 0.6  # σ of each hyperprior: the medians may be wrong by a factor of three.
TREND = 0.5  # Variance of the linear term. Without it, a slope seems to end at the last trial.
DRAWS = 48  # Ten laps cannot pin down a lengthscale, so sets are averaged. More cost only time.
OFFSET = 0.02  # Of a range. Weights act by ratio, and below this one is as good as zero.
STEP = 0.17  # It stands in for the Lipschitz constant, and halves a weight on a range from 0.
FIRST_STEP = 0.07  # A weight's slope is unknown until it has moved.
CAUTION = 8.0  # In epsilons: the cost of crashes that neither GP announces.
STOP = 0.4  # In epsilons. Expected improvement looks one trial ahead, so it understates the gain.
AS_FAST = 2.0  # In epsilons. Two laps on one setting differ by as much, so this is not slower.
CANDIDATES = 300  # For each decision. They set its time.
LEAST_USE = 0.05  # Below this, a ratio of track uses would follow the noise.
PROVEN = 0.95  # The chance that another lap keeps the limit, for weights that the car is left on.
TWIN_ERROR = 0.15  # The share of the signal that a good twin misses.
TWIN_LAPS = 10  # For each weight, at most. Twenty take as long as the seed's two real laps.

# A sector's weight is measured by its plain logarithm, so 0.01 is 1% of its value.
SECTOR_TIME = Prior(0.8, 0.1, 0.02)  # A sector is short, so its time is noisier than a lap's.
SECTOR_USE = Prior(0.4, 0.25, 0.07)
TIME_SLOPE = Slope(-0.5, 0.5)  # Most such weights scale the speed, or an acceleration.
USE_SLOPE = Slope(1.0, 1.0)
USE_OFFSET = 0.5  # Of the limit. It is added before the logarithm, as a straight may use nothing.
SECTOR_STEP = 0.08  # A car that is this much faster needs 17% more grip.
MEMORY = 1.0  # s for which the car's line still depends on a sector that it has left.
CARRY_OVER = 0.5  # How much such a sector counts, against the one that the car is in.
SECTOR_EPSILON = 0.02  # Of the seed's lap. Some sector can nearly always gain a little.
