"""The grip test's rules: drive gently, brake once, and swerve harder until no more grip shows.

The model is fitted after each stage. Between the manoeuvres, the car keeps well below the grip that
it has shown. A test that cannot go on hands the warm-up back to the rules of `learning.warm_up`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.grip_test.brake import brakes
from coat_mpc_ros.grip_test.pace import BORDER_MARGIN, FIRST_GRIP_USE, MOST_GRIP_USE
from coat_mpc_ros.grip_test.places import Places
from coat_mpc_ros.grip_test.stages import BRAKE, SWERVE, Shown, Speeding, Testing, Trying
from coat_mpc_ros.grip_test.swerve import swerves, swing_of
from coat_mpc_ros.grip_test.wording import result_line
from coat_mpc_ros.learning.inertial.fit import MOST_UNEXPLAINED, fit_inertial
from coat_mpc_ros.learning.inertial.prior import axle_grips, with_grip
from coat_mpc_ros.learning.inertial.samples import Samples
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.prediction import Model, prediction_error, relative_error
from coat_mpc_ros.learning.warm_up import Review, Stage, WarmUp
from coat_mpc_ros.settings.catalogue import DriveSettings, Settings, model_in
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.manoeuvre import Manoeuvre

_GENTLE_SECONDS, _GENTLE_TURNING = 3.0, 1.0  # s and rad: the least of the first stage.
_LEAST_SECONDS = 1.0  # Of a stage, with all sensors.
_FITTED_SECONDS = 25.0  # The most driving that a fit takes, so that it stays quick.
# Shares of the known grip: what is used between the manoeuvres, and what a swerve aims at. They
# are lower at first, because the brake shows the grip less exactly than a swerve does.
_FIRST_BETWEEN, _BETWEEN = 0.5, 0.65
_FIRST_STEP, _STEP = 1.15, 1.25
_ASSUMED = 1.2  # The plan's model holds at least this times a swerve's acceleration.
# A stage at a higher speed is due if the trials would be this much faster than any so far. It is
# faster by the second factor, and drives near that limit for some seconds.
_FAR_FASTER, _FASTER = 1.7, 1.8
_NEAR_THE_LIMIT, _FAST_SECONDS = 0.8, 4.0
# m/s². A test that cannot show this share of so much grip gains nothing on a warm-up in steps.
_USEFUL, _USEFUL_SHARE = 4.0, 0.8
_BEFORE_THE_BRAKE = 0.75  # Of that. The first fit knows little of the tyres.
_MOST_MISSED = 3
_TOO_GENTLE = (
    "the room on the track, the steering and max_speed allow no hard swerve. "
    "That takes a max_speed of about 3 m/s, and a wide place"
)
_NOT_DRIVEN = "the controller did not drive the manoeuvres"
NO_SENSORS = "it needs the IMU and the wheel speed, and they are missing or fit no poses"
_RUN_OUT = 0.4  # m after a manoeuvre that still belong to it.
_NOTICE = 1.0  # s that a manoeuvre is sent ahead, on top of the time to reach its speed.


class GripTest:
    """`car` has the margins of the warm-up, and `steps` are its rules without the test."""

    def __init__(self, car: DriveSettings, track: Track, steps: WarmUp) -> None:
        self._car, self._track, self._steps = car, track, steps
        self.border_margin = max(car.border_margin, BORDER_MARGIN)
        self._useful = _USEFUL_SHARE * min(_USEFUL, car.max_acceleration or math.inf)
        self._course = course(track, car)

    def next_choice(self, stage: Trying, progress: float, speed: float) -> tuple[Trying, Manoeuvre]:
        """The stage for the next manoeuvre, and that manoeuvre.

        It is the first that a car at that progress has time to prepare for.
        """
        here, lap = self._course.progress(progress), self._course.track.length

        def next_start(choice: Manoeuvre) -> float:
            wanted = float(choice.top_speed[0])
            run_up = abs(wanted**2 - speed**2) / (2 * stage.acceleration)
            earliest = here + _NOTICE * max(speed, wanted) + run_up
            return earliest + (choice.start - earliest) % lap

        chosen = min(stage.choices, key=next_start)
        stage = replace(stage, speed_limit=float(chosen.top_speed[0]), aim=stage.choices[chosen])
        stage = replace(stage, swing=swing_of(chosen) / abs(stage.model["car_steer_gain"]))
        return stage, replace(chosen, start=next_start(chosen))

    def is_past(self, manoeuvre: Manoeuvre, progress: float) -> bool:
        return self._course.progress(progress) > manoeuvre.end + _RUN_OUT

    def broken_off(self, stage: Stage, review: Review) -> Review:
        """The review that gives up the test, after the car has strayed or crashed in a stage."""
        return Review(self.without_test(stage), review.error, given_up="the car has strayed")

    def is_enough(self, stage: Stage, driven: Log, distance: float) -> bool:
        """Whether the stage can be judged. Ask only once its manoeuvre is past."""
        if isinstance(stage, Trying):
            return True
        if isinstance(stage, Speeding):
            is_fast = driven.speed > _NEAR_THE_LIMIT * stage.speed_limit
            fast_for = float(np.sum(is_fast)) / self._car.rate
            return fast_for > _FAST_SECONDS or distance > self._track.length / 2
        samples = Samples(driven, math.inf)
        if samples.seconds < _GENTLE_SECONDS:
            return self._steps.is_enough(stage, driven, distance)
        return samples.turned > _GENTLE_TURNING

    def review(self, stage: Stage, driven: Log, everything: Log, track_use: float) -> Review:
        """Judge a stage, as `WarmUp.review` does.

        If the test is `given_up`, the next stage is one without it.
        """
        if not has_sensors(driven):
            return self._given_up(stage, driven, everything, track_use, NO_SENSORS)
        start = stage.shown.fit.model if isinstance(stage, Testing) else None
        found = fit_inertial(Samples(everything, _FITTED_SECONDS), self._steps.given, start)
        if found.unexplained > MOST_UNEXPLAINED:
            cause = f"the fit misses the gyro by {found.unexplained:.0%}"
            return self._given_up(stage, driven, everything, track_use, cause)
        error = prediction_error(stage.model, driven)
        shown = stage.shown.after(stage, found, driven) if isinstance(stage, Testing) else None
        following = self._following(stage, shown) if shown else self._first(stage, Shown(found))
        if shown and shown.missed >= _MOST_MISSED:
            return self._given_up(stage, driven, everything, track_use, _NOT_DRIVEN)
        if shown and (isinstance(stage, Speeding) or shown.is_final(following.aim)):
            if not found.is_at_peak and shown.grip < self._useful:
                return self._given_up(stage, driven, everything, track_use, _TOO_GENTLE)
            if faster := self._faster(stage, shown, float(everything.speed.max())):
                return Review(faster, error)
            last = self._last(stage, shown)
            misses, remark = relative_error(last.model, driven), result_line(shown)
            return Review(last, error, done=True, misses=misses, remark=remark)
        if not following.choices:
            return self._given_up(stage, driven, everything, track_use, _TOO_GENTLE)
        return Review(following, error)

    def _first(self, stage: Stage, shown: Shown) -> Trying:
        """The brake, or a swerve if no straight is long enough. Without room, it has no choices."""
        later = replace(shown, fit=replace(shown.fit, grip=_USEFUL), swerves=1)
        if (swerve := self._swerve(stage, later)).aim < _BEFORE_THE_BRAKE * self._useful:
            return replace(swerve, choices={})
        places = self._places(shown, shown.fit.model)
        if choices := brakes(places):
            return _trying(stage, shown, places, BRAKE, choices)
        return self._swerve(stage, shown)

    def _following(self, stage: Stage, shown: Shown) -> Trying:
        """A swerve, or one more try of a brake that the controller did not drive."""
        was_brake = isinstance(stage, Trying) and stage.kind == BRAKE
        if was_brake and shown.missed == 1:
            return self._first(stage, shown)
        return self._swerve(stage, shown)

    def _swerve(self, stage: Stage, shown: Shown) -> Trying:
        fit, step = shown.fit, _STEP if shown.swerves else _FIRST_STEP
        wanted = min(step * fit.grip, self._car.max_acceleration or math.inf)
        model = with_grip(fit.model, max(min(axle_grips(fit.model)), _ASSUMED * wanted))
        places = self._places(shown, model)
        return _trying(stage, shown, places, SWERVE, swerves(places, wanted))

    def _faster(self, stage: Stage, shown: Shown, fastest: float) -> Speeding | None:
        """A stage at a higher speed, if the trials would go far beyond the `fastest` so far."""
        places = self._places(shown, shown.fit.model)
        fastest = stage.speed_limit if isinstance(stage, Speeding) else fastest
        if places.speed.max() < _FAR_FASTER * fastest:
            return None
        return Speeding(**_on(stage, places, _FASTER * fastest), shown=shown)

    def _places(self, shown: Shown, model: Model) -> Places:
        share = _BETWEEN if shown.swerves else _FIRST_BETWEEN
        limits = {
            "proven_acceleration": max(share * shown.fit.grip, self._steps.first_acceleration),
            "measured_grip": min(axle_grips(model)),  # It only lifts the unmeasured cap.
            "border_margin": self.border_margin,
        }
        return Places(self._track, self._car.changed({**model, **limits}))

    def _last(self, stage: Stage, shown: Shown) -> Stage:
        grip, braking = round(shown.grip, 2), round(shown.braking, 2)
        last = Stage(stage.number + 1, self._car.max_speed, shown.fit.model, fitted=True)
        share = MOST_GRIP_USE if self._car.grip_use else FIRST_GRIP_USE
        return replace(last, acceleration=share * grip, grip=grip, braking=braking)

    def _given_up(
        self, stage: Stage, driven: Log, everything: Log, track_use: float, cause: str
    ) -> Review:
        if isinstance(stage, Testing):
            return Review(self.without_test(stage), None, given_up=cause)
        return replace(self._steps.review(stage, driven, everything, track_use), given_up=cause)

    def without_test(self, stage: Stage) -> Stage:
        """The stage from which the warm-up goes on in small steps."""
        first = self._steps.first_stage(stage.model)
        return replace(first, number=stage.number + 1, setbacks=stage.setbacks)


def has_sensors(driven: Log) -> bool:
    return Samples(driven, math.inf).seconds > _LEAST_SECONDS


def why_not_tested(settings: Settings, has_spun: bool) -> str:
    """What rules the test out before the car has moved, or nothing."""
    if drivetrain(settings).command != "speed":
        return "it needs a car that takes a speed"
    if not (settings.imu_topic and settings.wheel_speed_topic):
        return "it needs imu_topic and wheel_speed_topic"
    return "the car has spun in this warm-up" if has_spun else ""


def _trying(
    stage: Stage, shown: Shown, places: Places, kind: str, choices: Mapping[Manoeuvre, float]
) -> Trying:
    """The next stage, which tries one of `choices`.

    Its speed limit becomes that of the choice that is driven.
    """
    limits, aim = _on(stage, places, stage.speed_limit), max(choices.values(), default=0.0)
    return Trying(**limits, shown=shown, kind=kind, aim=aim, choices=choices)


def _on(stage: Stage, places: Places, speed_limit: float) -> dict[str, Any]:
    """The fields of the stage after `stage`, on the model and the limits of `places`."""
    car = places.car
    return {
        "number": stage.number + 1,
        "speed_limit": min(speed_limit, car.max_speed),
        "model": model_in(car),
        "fitted": True,
        "setbacks": stage.setbacks,
        "acceleration": car.proven_acceleration,
        "grip": car.measured_grip,
    }
