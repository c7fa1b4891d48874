"""The controller: odometry in, a safe command out, on the weights that should be in force.

`now` is the receiver's clock, in seconds. It is never compared with the odometry's stamps.
"""

import math
import time
from collections.abc import Mapping

from coat_mpc_ros.car.state import ROLLING, CarState, Command
from coat_mpc_ros.control.guard import Guard
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.control.step_times import StepTimes
from coat_mpc_ros.control.twist_check import TwistCheck
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import CarModel, DriveLog, Halt, InForce, Purpose, Request, Step
from coat_mpc_ros.settings import WEIGHT_NAMES, Settings
from coat_mpc_ros.settings.catalogue import MODEL_NAMES, WeightSettings
from coat_mpc_ros.track.geometry import Track

TUNER_TIMEOUT = 1.0  # s without a word from the tuner.
_HOLD_BACK = 5.0  # s on the fallback after nearing the border, unless the tuner speaks first.
_EARLIEST = 0.3  # Periods before its time that a sample is answered, so jitter skips none.
_LOG_PERIOD = 0.2  # s


class Controller:
    def __init__(self, settings: Settings, track: Track) -> None:
        self.settings = settings
        self.mpcc = Mpcc(settings, track)
        self.guard = Guard(settings, track)
        self.step_times = StepTimes()
        self.twist_check = TwistCheck()
        self._period = 1 / settings.rate
        self._own_weights: dict[str, float] = WeightSettings.values_in(settings)
        self._requested = self._fallback = self._active = Request(self._own_weights)
        self._tuner_heard_at = self._held_back_until = self._due = -math.inf
        self._since = self._steer = 0.0
        self._rolling = False
        self._log: list[Step] | None = None
        self._logged_halt: Halt | None = None

    @property
    def in_force(self) -> InForce:
        return InForce(
            self._active, self._since, max(0.0, self.guard.progress.time), self.guard.halt
        )

    @property
    def stop_command(self) -> Command:
        """No torque. The steering stays, so a car that coasts through a turn keeps to it."""
        return Command(0.0, self._steer)

    def request(self, request: Request, now: float) -> None:
        """Take weights from a tuner. Bad ones raise InputError, and nothing changes."""
        for weights in (request.weights, request.fallback):
            if unknown := set(weights) - set(WEIGHT_NAMES):
                raise InputError(
                    f"The controller has no weight {min(unknown)!r}. Use {', '.join(WEIGHT_NAMES)}."
                )
            WeightSettings().changed(weights)
        self._tuner_heard_at = now
        if request.purpose is Purpose.STOP:
            self.guard.disable()
            request = Request(self._own_weights)
        self._requested, self._held_back_until = request, -math.inf
        self._fallback = Request(request.fallback) if request.fallback else request

    def set_model(self, model: CarModel) -> None:
        """Take a model from a tuner. A bad one raises InputError, and nothing changes."""
        if unknown := set(model.figures) - set(MODEL_NAMES):
            raise InputError(f"A model has no figure {min(unknown)!r}. Send car_* and delay.")
        if not model.speed_limit >= 0:
            raise InputError(f"Ignored a speed limit of {model.speed_limit}. Send m/s, or 0.")
        own = self.settings
        self.mpcc.set_model(own.changed({**model.figures, "learn_grip": model.learn_grip}))
        self.mpcc.speed_limit = min(model.speed_limit or math.inf, own.max_speed)
        self._log = (self._log or []) if model.speed_limit else None
        self.guard.awaits_model = False

    def take_log(self) -> DriveLog | None:
        """The steps since the last log, if one is due. Ask after each command."""
        steps, halt = self._log, self.guard.halt
        if steps is None:
            return None
        if halt is self._logged_halt and len(steps) * self._period < _LOG_PERIOD:
            return None
        self._log, self._logged_halt = [], halt
        return DriveLog(steps, halt)

    def hear_tuner(self, now: float) -> None:
        self._tuner_heard_at = now

    def set_weights(self, weights: Mapping[str, float], now: float) -> None:
        """Set weights by hand, which is refused while a tuner is waiting for a lap."""
        if self._requested.purpose is not Purpose.HOLD and self._tuner_is_alive(now):
            raise InputError(
                "The tuner is setting the weights. Call tuner/pause or tuner/finish first."
            )
        self._requested = self._fallback = Request(
            self._own_weights | self._fallback.weights | dict(weights)
        )

    def on_state(self, state: CarState, now: float) -> Command | None:
        """The command that answers `state`, or None if none is due."""
        began, guard = time.perf_counter(), self.guard
        was_driving = not guard.halt
        if not guard.accept(state, now):
            return self.stop_command if was_driving and guard.halt else None
        self.twist_check.update(state, guard.progress.jumped)
        lateness = (state.time - self._due) / self._period
        if lateness < -_EARLIEST and not guard.progress.jumped and was_driving != bool(guard.halt):
            return None
        self._due = (self._due if abs(lateness) < 1 else state.time) + self._period
        self._choose_weights(state.time, now)
        command = self._roll_out(state) if guard.halt else self._drive(state, was_driving)
        self._steer = command.steer
        if self._log is not None and (was_driving or not guard.halt):
            place = guard.progress.s, guard.progress.track_use
            self._log.append(Step(state.time, *state.body, command.torque, command.steer, *place))
        if not guard.halt:
            self.step_times.add(time.perf_counter() - began)
        return command

    def _drive(self, state: CarState, was_driving: bool) -> Command:
        if not was_driving:
            self.mpcc.reset(self._steer)
        command = self.mpcc.step(state, self.guard.progress.s)
        if command is None:
            self.guard.stop(Halt.SOLVER)
        self._rolling = command is not None
        return command or self.stop_command

    def _roll_out(self, state: CarState) -> Command:
        """A car that was disabled is steered until it is at rest."""
        self._rolling &= (
            self.guard.halt is Halt.DISABLED and not self.guard.progress.jumped
        ) and state.vx > ROLLING
        return self.mpcc.roll_out(state) if self._rolling else self.stop_command

    def on_silence(self, now: float) -> Command | None:
        """Call this when odometry may have gone stale. Returns a stop command if it has."""
        self.guard.check_age(now)
        return self.stop_command if self.guard.halt else None

    def _tuner_is_alive(self, now: float) -> bool:
        return now - self._tuner_heard_at < TUNER_TIMEOUT

    def _choose_weights(self, stamp: float, now: float) -> None:
        """Untried weights need a moving car, room to the border, and a tuner that is watching."""
        if (
            self._active is self._requested
            and 0 < self._active.track_use_limit < self.guard.progress.track_use
        ):
            self._held_back_until = now + _HOLD_BACK
        trusted = self.guard.under_way and self._tuner_is_alive(now) and now > self._held_back_until
        wanted = self._requested if trusted else self._fallback
        if wanted is not self._active and wanted != self._active:
            self._since = stamp
            self.mpcc.set_weights(self._own_weights | wanted.weights)
        self._active = wanted
