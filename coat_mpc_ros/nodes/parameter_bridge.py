"""The parameter bridge: sets the tuner's values in other nodes, and reports what they hold."""

import time
from dataclasses import replace

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import REFUSED, InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.watch import Watch
from coat_mpc_ros.laps.records import Halt, InForce, Lap, Outcome, Request
from coat_mpc_ros.messages import in_force_fields, lap_fields, read_request
from coat_mpc_ros.msg import LapSample, TunerStatus, Weights
from coat_mpc_ros.nodes.base import SettingsNode, best_effort, fill, latched
from coat_mpc_ros.nodes.poses import listen_to_poses
from coat_mpc_ros.nodes.remote import NoReplyError, RefusedError, Remote
from coat_mpc_ros.settings.tuned import Address
from coat_mpc_ros.track.loading import load_track

_TICK, _READ_BACK = 0.05, 0.25  # s


class ParameterBridgeNode(SettingsNode):
    """It publishes no drive command, and cannot stop the car."""

    def __init__(self) -> None:
        super().__init__("parameter_bridge")
        self._watch = Watch(load_track(self.settings))
        self._remote = Remote(self)
        self._written: dict[str, float] = {}
        self._held: dict[str, float] = {}  # What the nodes made of that.
        self._read_at = 0.0
        self._reported: tuple[Request, Halt | None] | None = None
        self._active_weights = self.create_publisher(Weights, "active_weights", latched(10))
        self._laps = self.create_publisher(LapSample, "lap_sample", latched())
        listen_to_poses(self, self._on_state, backlog=100)
        self.listen(Weights, "weights", self._on_weights, latched())
        self.create_subscription(
            TunerStatus, "tuner/status", self._on_heartbeat, best_effort(), raw=True
        )
        self.create_timer(_TICK, self._update, clock=self.steady_clock)

    def wind_down(self) -> None:
        choice = self._watch.choice
        choice.take(Request(choice.fallback.weights))
        self._update()

    def close(self) -> None:
        safe = self._watch.choice.fallback.weights
        values = ", ".join(f"{name}={value:g}" for name, value in safe.items())
        try:
            self._remote.write(safe, patient=True)
            undo.forget(safe)
            if safe:
                self.get_logger().info(f"These values stay set: {values}")
        except InputError as error:
            raise InputError(
                f"{str(error).rstrip('.')}. Set the safe values by hand: {values}"
            ) from None
        finally:
            self._remote.close()

    def _on_state(self, state: CarState) -> None:
        self._watch.on_state(state, time.monotonic())

    def _on_heartbeat(self, _: bytes) -> None:
        self._watch.choice.tuner_heard_at = time.monotonic()

    def _on_weights(self, message: Weights) -> None:
        request = read_request(message)
        for name in request.weights:
            Address.parse(name)
        self._watch.request(request, time.monotonic())

    def _update(self) -> None:
        wanted, halt = self._watch.wanted(time.monotonic()), self._watch.halt
        if not wanted.weights:
            return
        try:
            if wanted.weights != self._written:
                self._write(wanted.weights)
            elif time.monotonic() - self._read_at > _READ_BACK:
                self._read_back()
        except RefusedError as refusal:
            self._give_up(wanted, str(refusal))
        except (NoReplyError, _ChangedError) as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
            self._written = {}
            self._report(self._watch.choice.fallback, Halt.DISABLED)
        else:
            self._report(replace(wanted, weights=self._held), halt)

    def _write(self, values: dict[str, float]) -> None:
        safe = self._watch.choice.fallback.weights
        if values != safe:
            undo.remember(safe, self._held, values)
        self._written = {}
        self._remote.write(values)
        self._held, self._read_at = self._remote.read(list(values)), time.monotonic()
        self._written = values
        if values == safe:
            undo.forget(safe)
        elif self._held != values:
            undo.remember(safe, self._held)

    def _read_back(self) -> None:
        held, self._read_at = self._remote.read(list(self._held)), time.monotonic()
        for name in held:
            if held[name] != self._held[name]:
                raise _ChangedError(f"{name} is back at {held[name]:g}. Has its node restarted?")

    def _give_up(self, request: Request, reason: str) -> None:
        choice = self._watch.choice
        if request.weights == choice.fallback.weights:
            self.get_logger().error(f"{reason}, though they were safe. Narrow the ranges.")
            self.exit_code = REFUSED
            return
        lap = Lap(request, Outcome.UNFINISHED, self._stamp, reason=reason)
        self._laps.publish(fill(LapSample(), lap_fields(lap)))
        choice.take(choice.fallback)

    @property
    def _stamp(self) -> float:
        """On the clock of the poses."""
        return max(self._watch.progress.time, 0.0)

    def _report(self, request: Request, halt: Halt | None) -> None:
        if (request, halt) != self._reported:
            self._reported = request, halt
            fields = in_force_fields(InForce(request, self._stamp, halt=halt))
            self._active_weights.publish(fill(Weights(), fields))


class _ChangedError(Exception):
    """A node no longer holds what was set."""


NODE = ParameterBridgeNode
