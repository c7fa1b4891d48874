"""The stages of the grip test, and what they have shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from coat_mpc_ros.grip_test.brake import was_commanded
from coat_mpc_ros.grip_test.swerve import was_steered
from coat_mpc_ros.learning.inertial.fit import InertialFit
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.warm_up import Stage
from coat_mpc_ros.track.manoeuvre import Manoeuvre

BRAKE, SWERVE = "brake", "swerve"
_BEYOND_TURNING = 1.5  # In a swerve, an axle gives up to a third more than the whole car.
_GAIN = 1.05  # A smaller factor on the known grip is not worth a swerve.
_SHORT = 0.95  # Of its aim.
_MOST_IN_VAIN, _MOST_SWERVES = 2, 8


@dataclass(frozen=True)
class Shown:
    """What the stages so far have shown. `braking` is in m/s², and 0 without a brake.

    `in_vain` counts the last swerves in a row that showed no more grip. The car `has_slid` if the
    last one fell short of its aim, and the fit puts that down to the tyres' peak.
    """

    fit: InertialFit
    braking: float = 0.0
    swerves: int = 0
    in_vain: int = 0
    has_slid: bool = False
    missed: int = 0  # Manoeuvres in a row that the controller did not drive.

    @property
    def grip(self) -> float:
        """The fitted grip, as far as the swerves bear it out.

        A tyre may hold less sideways than in a brake.
        """
        return min(self.fit.grip, _BEYOND_TURNING * self.fit.turning)

    def after(self, stage: "Testing", fit: InertialFit, driven: Log) -> "Shown":
        if not isinstance(stage, Trying):
            return replace(self, fit=fit)
        if not stage.was_driven(driven):
            return replace(self, fit=fit, missed=self.missed + 1)
        if stage.kind == BRAKE:
            return Shown(fit, fit.braking)
        has_gained = fit.grip > _GAIN * self.fit.grip
        has_slid = fit.is_at_peak and fit.used < _SHORT * stage.aim
        in_vain = 0 if has_gained else self.in_vain + 1
        return Shown(fit, self.braking, self.swerves + 1, in_vain, has_slid)

    def is_final(self, next_aim: float) -> bool:
        """Whether the test needs no more swerves.

        `next_aim` is the hardest swerve that could be driven next, in m/s².
        """
        has_had_enough = self.in_vain >= _MOST_IN_VAIN or self.swerves >= _MOST_SWERVES
        can_do_no_more = next_aim < _GAIN * self.fit.turning
        return self.swerves > 0 and (self.has_slid or has_had_enough or can_do_no_more)


@dataclass(frozen=True, kw_only=True)
class Testing(Stage):
    """A stage of the test after its first."""

    shown: Shown


@dataclass(frozen=True, kw_only=True)
class Speeding(Testing):
    """A stage without a manoeuvre. The tyres' stiffness shows best at speed, and matters most."""


@dataclass(frozen=True, kw_only=True)
class Trying(Testing):
    """A stage with a manoeuvre of one `kind`, which may be driven as any of `choices`.

    Each comes with its acceleration in m/s². `aim` is that of the chosen one, or the greatest.
    """

    kind: str
    aim: float
    choices: Mapping[Manoeuvre, float]
    swing: float = 0.0  # Of the chosen one's steering command, in rad.

    def was_driven(self, driven: Log) -> bool:
        """Whether the commands show the manoeuvre. A controller that crawls, for one, drops it."""
        if self.kind == BRAKE:
            return was_commanded(driven, self.aim)
        return was_steered(driven, self.swing)
