"""What the IMU and the wheels of a recorded log show of the grip."""

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.learning.fit import GRIP_MARGIN, Fit, to_four_digits
from coat_mpc_ros.learning.inertial.fit import MOST_UNEXPLAINED, InertialFit, fit_inertial
from coat_mpc_ros.learning.inertial.prior import with_grip
from coat_mpc_ros.learning.inertial.samples import Samples
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.prediction import Model, as_car

_LEAST_SECONDS, _MOST_SECONDS = 3.0, 60.0
_GENTLE = 2.5  # m/s² sideways. No floor is so slippery that such driving reaches its grip.


def fit_with_sensors(log: Log, given: Model) -> InertialFit | None:
    """The fit to the log's sensors.

    None unless the car takes a speed, and the log has all sensors.
    """
    if drivetrain(as_car(given)).command != "speed":
        return None
    samples = Samples(log, _MOST_SECONDS)
    return fit_inertial(samples, given) if samples.seconds >= _LEAST_SECONDS else None


def shows_grip(found: InertialFit) -> bool:
    return found.unexplained <= MOST_UNEXPLAINED and found.turning > _GENTLE


def as_fit(found: InertialFit, given: Model) -> Fit:
    """`found` as a `Fit`.

    As in the fit to the poses, the tyres' peak stays within a margin of what was used.
    """
    model = with_grip(found.model, min(found.peak, GRIP_MARGIN * found.used))
    return Fit(to_four_digits(model, given), found.undetermined)


def grip_note(found: InertialFit) -> str:
    if shows_grip(found):
        return (
            f"The IMU shows a grip of {found.grip:.1f} m/s². That is little more than this driving "
            "used, and the car may have more."
        )
    if found.unexplained > MOST_UNEXPLAINED:
        return (
            f"The grip is not known: no model explains the gyro, and {found.unexplained:.0%} of it "
            "is left over. Check car_lf and car_lr, and that sensors and commands share a clock."
        )
    return (
        f"The grip was not reached: the car turned at {found.turning:.1f} m/s² only. "
        "A run with test_grip measures it."
    )
