"""The steering's sign, gain and delay, from any driving."""

import numpy as np

from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.learning.log import SLOWEST, Log, is_covered
from coat_mpc_ros.readiness.finding import Finding, Subject
from coat_mpc_ros.settings.catalogue import CarSettings
from coat_mpc_ros.track.geometry import Array

STEERING = Subject("Steering")
_SPAN = 0.3  # s over which the turn is compared with the command.
_DELAYS = np.arange(0.0, 0.6, 0.01)  # s, with the lags of the servo and the tyres.
_FEWEST_SPANS = 20
_LEAST_STEERING = 0.02  # rad: the spread of the commands.
_GENTLE = 3.0  # m/s² sideways. In a harder turn the tyres slip, and the gain seems lower.
_LEAST_EXPLAINED = 0.5  # Of the variance of the turns.
_USUAL_GAINS = 0.35, 1.6  # × car_steer_gain.
_LONGEST_DELAY = 0.35  # s


def steering_finding(log: Log, car: CarSettings) -> Finding | None:
    """The finding on how the car follows its steering.

    None unless the car was driven and steered.
    """
    if len(log.time) < 2 or not len(log.command_time):
        return None
    starts = np.arange(log.command_time[0] + _DELAYS[-1], log.time[-1] - _SPAN, _SPAN / 3)
    edges = np.array([starts, starts + _SPAN])
    before, after = log.states_at(edges)
    speed = log.states_at(starts + _SPAN / 2)[:, 3]
    yaw_rate = np.angle(np.exp(1j * (after - before)[:, 2])) / _SPAN
    used = is_covered(edges, log.time).all(axis=0) & (np.abs(speed) > SLOWEST)
    gentle = used & (np.abs(speed * yaw_rate) < _GENTLE)
    used = gentle if gentle.sum() >= _FEWEST_SPANS else used
    if used.sum() < _FEWEST_SPANS:
        return None
    wheels = np.arctan(yaw_rate[used] * car.wheelbase / speed[used])
    steers = [log.mean_commands(edges[:, used] - delay)[0, :, 1] for delay in _DELAYS]
    if min(map(np.std, steers)) < _LEAST_STEERING:
        return None
    gains, explained = np.array([_regression(steer, wheels) for steer in steers]).T
    best = int(np.argmax(explained))
    return _judged(float(gains[best]), float(_DELAYS[best]), float(explained[best]), car)


def _regression(steer: Array, wheels: Array) -> tuple[float, float]:
    """The gain, and the share of the wheels' variance that it explains."""
    gain, trim = np.polyfit(steer, wheels, 1)
    return gain, 1 - np.var(wheels - gain * steer - trim) / max(np.var(wheels), 1e-12)


def _judged(gain: float, delay: float, explained: float, car: CarSettings) -> Finding:
    if explained < _LEAST_EXPLAINED:
        cure = "Check the servo and the linkage. Then steer slowly to both sides, and check again."
        return STEERING.doubtful("the car's turns do not follow the command", cure)
    figures = f"a gain of {gain:.2f}, and a delay of {1e3 * delay:.0f} ms with the servo's lag"
    share = gain / car.car_steer_gain
    if share < 0:
        return STEERING.wrong(f"reversed, with {figures}", Fault.REVERSED_STEERING.advice)
    value = f"the right sign, {figures}"
    if not _USUAL_GAINS[0] < share < _USUAL_GAINS[1]:
        cure = "Calibrate the servo, so that a command is the wheels' angle, or set car_steer_gain."
        return STEERING.doubtful(value, cure)
    if delay > _LONGEST_DELAY:
        return STEERING.doubtful(value, "Check the servo, the localiser's load and the network.")
    return STEERING.fine(value)
