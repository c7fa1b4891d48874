"""What the car should drive next, given the run's state."""

from dataclasses import replace

from coat_mpc_ros.judging import drift
from coat_mpc_ros.laps.records import WARM_UP, Purpose, Request
from coat_mpc_ros.store import trust
from coat_mpc_ros.store.state import FOR_TWIN, RunState

FINAL = "-final"  # The end of the token of the check lap that closes a run.


def warm_up_weights(state: RunState) -> dict[str, float]:
    """A warm-up has its own limit of acceleration, and must show the grip that trials may use."""
    settings = state.settings
    weights = state.seed | {"q_contour": max(settings.q_contour, settings.warm_up_q_contour)}
    return weights | ({"grip_use": settings.grip_use_range[1]} if "grip_use" in weights else {})


def next_request(state: RunState, needs_model: bool, may_try: bool, awaits_twin: bool) -> Request:
    """The token holds only its ending. Unless `may_try`, the car just drives on known weights."""
    settings, number = state.settings, state.next_trial
    if state.stopped:
        return Request({}, number, Purpose.STOP)
    if needs_model:
        return Request(warm_up_weights(state), number, Purpose.HOLD, WARM_UP)
    active = may_try and not (state.paused or state.finished_by_user)
    known = state.check_due
    # After a lap was given up, the way back to safe weights must not wait for the model.
    if active and known and (state.may_overrun or state.best):
        return Request(known, number, Purpose.CHECK, fallback=known)
    weights, best = _next_trial(state), state.best
    if best is None and weights is None:
        return Request({}, number, Purpose.STOP)
    if active and awaits_twin and weights != state.seed:
        return Request(best or state.seed, number, Purpose.HOLD, FOR_TWIN)
    if active and weights is None and settings.check_interval and state.trials_since_check:
        return Request(state.seed, number, Purpose.CHECK, FINAL, fallback=state.seed)
    if weights is None or not active:
        return Request(best or state.seed, number, Purpose.HOLD)
    request = Request(weights, number, Purpose.TRIAL, fallback=best or {})
    if not settings.abandon_trials or best is None or weights == state.seed:
        return request
    return replace(
        request, time_limit=state.tuner.threshold or 0.0, track_use_limit=state.track_use_limit
    )


def _next_trial(state: RunState) -> dict[str, float] | None:
    weights = state.tuner.ask()
    if weights is None or weights == state.seed:
        return weights
    return state.seed if drift.seed_laps_differ(state) else trust.to_repeat(state) or weights
