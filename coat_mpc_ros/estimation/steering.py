"""Find out, as the car moves off, whether it turns the way that it is steered."""

import math

from coat_mpc_ros.car.state import CarState

_FIRM = 0.15  # rad at the wheels. Less counts less, since a trim may outweigh it.
_ENOUGH = 0.15  # rad that the car has turned with its steering, or against it.
_FASTEST_TURN = 0.3  # rad between two poses. More is a jump.


class SteeringCheck:
    """Steering that `is_proven` is not checked again, since a sliding car turns against it too."""

    def __init__(self) -> None:
        self._turned, self._yaw = 0.0, math.nan

    @property
    def is_proven(self) -> bool:
        return self._turned > _ENOUGH

    @property
    def is_reversed(self) -> bool:
        return self._turned < -_ENOUGH

    def update(self, pose: CarState, wheels: float, is_driven: bool) -> None:
        """`wheels` is the angle that the model gives them."""
        turned, self._yaw = math.remainder(pose.yaw - self._yaw, math.tau), pose.yaw
        if self.is_proven:
            return
        if not is_driven:
            self._turned = 0.0
        elif abs(turned) < _FASTEST_TURN:
            self._turned += turned * min(max(wheels / _FIRM, -1.0), 1.0)
