"""What is believed of a car before its log is seen, and which parameters a fit may move."""

import math

import numpy as np

from coat_mpc_ros.car.drivetrain import Motor, drivetrain
from coat_mpc_ros.car.dynamics import cornering_force
from coat_mpc_ros.learning.prediction import Model, as_car
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.track.geometry import Array

_FACTOR_SPREAD = 0.7  # The standard deviation of a parameter's logarithm: a factor of 2.
_CHASSIS = ("car_inertia", "car_df", "car_bf", "car_dr", "car_br")
# Standard deviations of the parameters that may be 0, in rad, s and s.
_BY_AMOUNT = {"car_steer_trim": 0.05, "car_steer_lag": 0.03, "delay": 0.03}
_OFFSET_SPREAD = 0.5  # Wheelbases.
_FARTHEST = 5.0  # Standard deviations.
_STEERING_AND_POSE = ("car_steer_gain", *_BY_AMOUNT, "car_pose_offset")
FITTED = (*_CHASSIS, *Motor.fitted, *_STEERING_AND_POSE)  # Of a car that takes a torque.

_TYRES = {"car_df": "car_bf", "car_dr": "car_br"}
_FORCES = ("car_df", "car_dr", "car_cm1", "car_cm2", "car_cd0", "car_cd1", "car_cd2")
_DECLARED = Settings.declarations()


def to_scale(model: Model) -> dict[str, float]:
    """The model, with any forces and inertia that are still the stock ones scaled to this car.

    They suit the stock car only.
    """
    stock = {name: _DECLARED[name].default for name in model}
    if model.get("car_speed_lag"):
        model = _to_scale_from(model, model_in(load_settings(["f1tenth"])), ("car_df", "car_dr"))
    return _to_scale_from(model, stock, _FORCES)


def _to_scale_from(model: Model, stock: Model, forces: tuple[str, ...]) -> dict[str, float]:
    heavier = model["car_mass"] / stock["car_mass"]
    longer = wheelbase(model) / wheelbase(stock)
    factors = dict.fromkeys(forces, heavier) | {"car_inertia": heavier * longer**2}
    scaled = {n: model[n] * factor for n, factor in factors.items() if model[n] == stock[n]}
    return allowed({**model, **scaled})


def grip_of(model: Model) -> float:
    """The sideways acceleration that the weaker axle can hold, in m/s²."""
    return float(cornering_force(Settings().changed(model)) / model["car_mass"])


def with_rear_grip_up_to(model: Model, acceleration: float) -> dict[str, float]:
    """Lower the rear tyres' peak to what holds `acceleration`. Their stiffness stays."""
    most = model["car_mass"] * acceleration * model["car_lf"] / wheelbase(model)
    share = min(most / model["car_dr"], 1.0)
    tyre = {"car_dr": share * model["car_dr"], "car_br": model["car_br"] / share}
    return allowed({**model, **{name: float(f"{value:.4g}") for name, value in tyre.items()}})


def wheelbase(model: Model) -> float:
    return model["car_lf"] + model["car_lr"]


def allowed(model: Model) -> dict[str, float]:
    """The model, with each value inside the range of its setting."""
    return {n: min(max(v, _DECLARED[n].low), _DECLARED[n].high) for n, v in model.items()}


class Prior:
    """Maps a model to the distances of its `names` from `centre`, in standard deviations.

    For a tyre's B, the distance is that of its stiffness B·D. A log shows the stiffness long
    before it shows the peak D.
    """

    def __init__(self, centre: Model) -> None:
        self._centre = centre
        self.names = (*_CHASSIS, *drivetrain(as_car(centre)).fitted, *_STEERING_AND_POSE)
        self._amounts = _BY_AMOUNT | {"car_pose_offset": _OFFSET_SPREAD * wheelbase(centre)}

    def model(self, distances: Array) -> dict[str, float]:
        model = dict(self._centre)
        for name, distance in zip(self.names, distances.tolist(), strict=True):
            if name in self._amounts:
                model[name] += self._amounts[name] * distance
            else:
                model[name] *= math.exp(_FACTOR_SPREAD * distance)
        for peak, stiffness in _TYRES.items():
            model[stiffness] *= self._centre[peak] / model[peak]
        return allowed(model)

    def distances(self, model: Model) -> Array:
        values = dict(model)
        for peak, stiffness in _TYRES.items():
            values[stiffness] *= model[peak] / self._centre[peak]
        return np.array([self._distance(name, values[name]) for name in self.names])

    def bounds(self, grip: float) -> tuple[Array, Array]:
        """The least and the most distance from the prior for each parameter.

        `grip` is the most sideways acceleration that the tyres may hold, in m/s².
        """
        low, high = np.full(len(self.names), -_FARTHEST), np.full(len(self.names), _FARTHEST)
        for name in self._amounts:
            low[self.names.index(name)] = self._distance(name, _DECLARED[name].low)
            high[self.names.index(name)] = self._distance(name, _DECLARED[name].high)
        car = self._centre
        for peak, other_arm in (("car_df", "car_lr"), ("car_dr", "car_lf")):
            most = self._distance(peak, car["car_mass"] * grip * car[other_arm] / wheelbase(car))
            low[self.names.index(peak)], high[self.names.index(peak)] = most - _FARTHEST, most
        return low, high

    def _distance(self, name: str, value: float) -> float:
        centre = self._centre[name]
        if name in self._amounts:
            return (value - centre) / self._amounts[name]
        return math.log(abs(value / centre)) / _FACTOR_SPREAD if value and centre else 0.0
