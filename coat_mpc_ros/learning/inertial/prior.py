"""What is believed of a car before its IMU is read. It is all per kilogram, so no mass matters."""

from typing import NamedTuple

import numpy as np

from coat_mpc_ros.car.state import GRAVITY
from coat_mpc_ros.learning.fit import DETERMINED
from coat_mpc_ros.learning.prediction import Model
from coat_mpc_ros.learning.prior import allowed, wheelbase
from coat_mpc_ros.track.geometry import Array


class Chassis(NamedTuple):
    """What the fit moves. The last four may be 0, and the others are fitted by their logarithm."""

    grip: float  # The front axle's, in m/s².
    rear_grip: float  # As a factor on the front's.
    stiffness: float  # The front's force for each radian of slip, as an acceleration in m/s².
    rear_stiffness: float  # As a factor on the front's.
    shape: float  # Pacejka's C.
    inertia: float  # ÷ that of the whole mass at the two axles.
    height: float  # In wheelbases.
    steer_gain: float
    steer_trim: float
    steer_lag: float
    delay: float
    pose_offset: float  # In wheelbases.


# The middle and the standard deviation of what teams have identified on their cars.
_USUAL = Chassis(0.8 * GRAVITY, 1.05, 5 * GRAVITY, 1.4, 1.4, 0.9, 0.19, *[0.0] * 5)
_SPREAD = np.array(Chassis(0.6, 0.08, 0.9, 0.3, 0.1, 0.4, 0.3, 0.3, 0.05, 0.06, 0.04, 0.5))
_SETTINGS = (  # The one that each field stands for.
    *("car_df", "car_dr", "car_bf", "car_br", "car_cf", "car_inertia", "car_height"),
    *("car_steer_gain", "car_steer_trim", "car_steer_lag", "delay", "car_pose_offset"),
)
_BY_RATIO = np.arange(len(_SPREAD)) < Chassis._fields.index("steer_trim")
_FARTHEST = 4.0  # Standard deviations.


class Prior:
    """Maps a model to the distances of its `Chassis` from the usual one, in standard deviations."""

    def __init__(self, given: Model) -> None:
        self._given = given
        own = slice(Chassis._fields.index("steer_gain"), None)
        self._centre = np.array(_USUAL)
        self._centre[own] = _chassis(given)[own]
        self.low, self.high = np.full(len(_SPREAD), -_FARTHEST), np.full(len(_SPREAD), _FARTHEST)
        for index in map(Chassis._fields.index, ("steer_lag", "delay")):
            self.low[index] = -self._centre[index] / _SPREAD[index]

    def distances(self, model: Model) -> Array:
        values = np.array(_chassis(model))
        distances = values - self._centre
        ratios = np.abs(values[_BY_RATIO] / self._centre[_BY_RATIO])
        distances[_BY_RATIO] = np.log(np.where(ratios > 0, ratios, 1.0))
        return np.asarray(np.clip(distances / _SPREAD, 0.99 * self.low, 0.99 * self.high))

    def grip_spread(self, spreads: Array) -> float:
        """The standard deviation of the grip's logarithm, from those of the distances."""
        return float(Chassis(*(_SPREAD * spreads)).grip)

    def undetermined(self, spreads: Array) -> list[str]:
        """The settings that owe more to the prior than to the log."""
        return [
            name for name, spread in zip(_SETTINGS, spreads, strict=True) if spread > DETERMINED
        ]

    def model(self, distances: Array) -> dict[str, float]:
        moves, given = distances * _SPREAD, self._given
        values = np.where(_BY_RATIO, self._centre * np.exp(moves), self._centre + moves)
        car, length = Chassis(*values.tolist()), wheelbase(given)
        front, rear = _axle_masses(given)
        figures = {
            "car_df": front * car.grip,
            "car_dr": rear * car.grip * car.rear_grip,
            "car_bf": car.stiffness / car.grip / car.shape,
            "car_br": car.stiffness * car.rear_stiffness / (car.grip * car.rear_grip) / car.shape,
            "car_cf": car.shape,
            "car_cr": car.shape,
            "car_inertia": car.inertia * given["car_mass"] * given["car_lf"] * given["car_lr"],
            "car_height": car.height * length,
            "car_steer_gain": car.steer_gain,
            "car_steer_trim": car.steer_trim,
            "car_steer_lag": car.steer_lag,
            "delay": car.delay,
            "car_pose_offset": car.pose_offset * length,
        }
        return allowed({**given, **figures})


def axle_grips(model: Model) -> tuple[float, float]:
    """The acceleration that the front and the rear can hold, in m/s²."""
    front, rear = _axle_masses(model)
    return model["car_df"] / front, model["car_dr"] / rear


def with_grip(model: Model, grip: float) -> dict[str, float]:
    """The model with both axles' peaks scaled alike, until the weaker holds `grip`.

    The stiffness stays.
    """
    factor = grip / min(axle_grips(model))
    peaks = {name: model[name] * factor for name in ("car_df", "car_dr")}
    return allowed({**model, **peaks, **{n: model[n] / factor for n in ("car_bf", "car_br")}})


def _axle_masses(model: Model) -> tuple[float, float]:
    per_metre = model["car_mass"] / wheelbase(model)
    return per_metre * model["car_lr"], per_metre * model["car_lf"]


def _chassis(model: Model) -> Chassis:
    front, rear = axle_grips(model)
    stiffness = front * model["car_bf"] * model["car_cf"]
    return Chassis(
        front,
        rear / front,
        stiffness,
        rear * model["car_br"] * model["car_cr"] / stiffness,
        model["car_cf"],
        model["car_inertia"] / (model["car_mass"] * model["car_lf"] * model["car_lr"]),
        model.get("car_height", 0.0) / wheelbase(model),
        model["car_steer_gain"],
        model["car_steer_trim"],
        model["car_steer_lag"],
        model["delay"],
        model["car_pose_offset"] / wheelbase(model),
    )
