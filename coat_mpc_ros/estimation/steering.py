"""Find out, as the car moves off, whether it turns the way that it is steered."""

import math

from coat_mpc_ros.car.state import CarState

_FIRM = 0.15  # rad at the wheels. Less counts less, since a trim may outweigh it.
_ENOUGH = 0.15  # rad that the car has turned with its steering, or against it.
# A turn of more than this times the model's, and this many rad of noise, is a spin or a jump.
_STEERABLE, _YAW_NOISE = 2.0, 0.06


class SteeringCheck:
    """Steering that `is_proven` is not checked again, since a sliding car turns against it too."""

    def __init__(self) -> None:
        self._turned = 0.0
        self._pose: CarState | None = None

    @property
    def is_proven(self) -> bool:
        return self._turned > _ENOUGH

    @property
    def is_reversed(self) -> bool:
        return self._turned < -_ENOUGH

    def update(self, pose: CarState, wheels: float, wheelbase: float, is_driven: bool) -> None:
        """Add how far the car has turned with its steering, or against it, since the last pose.

        `wheels` is the angle that the model gives the wheels.
        """
        before, self._pose = self._pose or pose, pose
        if self.is_proven:
            return
        turned = math.remainder(pose.yaw - before.yaw, math.tau)
        steered = pose.distance_to(before) * abs(wheels) / wheelbase
        if not is_driven:
            self._turned = 0.0
        elif abs(turned) < _STEERABLE * steered + _YAW_NOISE:
            self._turned += turned * min(max(wheels / _FIRM, -1.0), 1.0)
