"""The limits that a person may set while the car drives."""

from collections.abc import Mapping
from typing import Any

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import ControllerSettings, PaceSettings

NAMES = (*PaceSettings.declarations(), "max_speed", "max_acceleration")


def checked(
    first: ControllerSettings, before: ControllerSettings, values: Mapping[str, Any]
) -> ControllerSettings:
    """`before` with `values`. Raises InputError for a limit beyond the `first` settings.

    The car was tuned within those, and stays there.
    """
    after = before.changed(values)
    least_drive, _ = drivetrain(first).span(first)
    if not least_drive <= after.max_speed <= first.max_speed:
        raise InputError(
            f"While it runs, the controller takes a max_speed from {max(least_drive, 0.3):g} to "
            f"{first.max_speed:g} m/s. For another, start it again."
        )
    most, given = first.given_acceleration, after.given_acceleration
    if most and not 0 < given <= most:
        raise InputError(
            f"While it runs, the controller takes a max_acceleration of up to {most:g} m/s². "
            "For more, start it again."
        )
    return after


def check_acceleration(values: Mapping[str, Any], tuned: float) -> None:
    """Raise InputError for a max_acceleration that is too low.

    Below the share of the `tuned` limit that the least pace leaves, the car may stall.
    """
    least = round(PaceSettings.declarations()["pace"].low * tuned, 1)
    if 0 < values.get("max_acceleration", 0) < least:
        raise InputError(
            f"While it runs, the controller takes a max_acceleration of at least {least:g} m/s². "
            "To go slower, lower max_speed."
        )


def text(values: Mapping[str, Any]) -> str:
    shown = {name: list(v) if isinstance(v, tuple) else v or "off" for name, v in values.items()}
    return " and ".join(f"{name} to {value}" for name, value in shown.items())
