"""What the car should drive next, given the run's state."""

from dataclasses import replace
from enum import Enum, auto

from coat_mpc_ros.judging import drift
from coat_mpc_ros.laps.records import FINAL as FINAL
from coat_mpc_ros.laps.records import Request, RunStage
from coat_mpc_ros.settings.tuned import tuned
from coat_mpc_ros.store import trust
from coat_mpc_ros.store.state import RunState


class Cause(Enum):
    """Of several that hold, the first counts."""

    NEEDS_A_PERSON = auto()
    NEEDS_A_MODEL = auto()  # At the start, and after the car has changed.
    CHECK_IS_DUE = auto()
    NO_SAFE_WEIGHTS = auto()
    ON_HOLD = auto()  # Paused, finished by the user, or held up by a full disk.
    TWIN_IS_BUSY = auto()
    NEXT_TRIAL = auto()
    LAST_TRIALS_UNCHECKED = auto()
    TUNING_HAS_ENDED = auto()


# Each holds from every stage, because a run can be paused, stopped or resumed in any of them.
TRANSITIONS = {
    Cause.NEEDS_A_PERSON: RunStage.STOPPED,
    Cause.NEEDS_A_MODEL: RunStage.WARM_UP,
    Cause.CHECK_IS_DUE: RunStage.CHECK,
    Cause.NO_SAFE_WEIGHTS: RunStage.STOPPED,
    Cause.ON_HOLD: RunStage.HOLD,
    Cause.TWIN_IS_BUSY: RunStage.AWAITING_TWIN,
    Cause.NEXT_TRIAL: RunStage.TRIAL,
    Cause.LAST_TRIALS_UNCHECKED: RunStage.FINAL_CHECK,
    Cause.TUNING_HAS_ENDED: RunStage.HOLD,
}


def warm_up_weights(state: RunState) -> dict[str, float]:
    """The weights on which the warm-up drives.

    A warm-up has its own limit of acceleration, and must show the grip that trials may use.
    """
    settings = state.unmeasured
    weights = {
        item.name: item.seed if item.sector is None else item.high for item in tuned(settings)
    }
    weights |= {"q_contour": max(settings.q_contour, settings.warm_up_q_contour)}
    if "border_margin" in (stage := state.learned.stage or {}):
        weights["border_margin"] = stage["border_margin"]
    return weights | ({"grip_use": settings.grip_use_range[1]} if "grip_use" in weights else {})


def next_request(state: RunState, needs_model: bool, may_try: bool, awaits_twin: bool) -> Request:
    """The request to send next. Its token holds only its ending.

    Unless `may_try`, the car just drives on known weights.
    """
    stage = TRANSITIONS[_cause(state, needs_model, may_try, awaits_twin)]
    request = Request({}, state.next_trial, stage.purpose, stage.ending)
    match stage:
        case RunStage.WARM_UP:
            return replace(request, weights=warm_up_weights(state))
        case RunStage.CHECK | RunStage.FINAL_CHECK:
            known = (stage is RunStage.CHECK and state.check_due) or state.routine_check
            return replace(request, weights=known, fallback=known)
        case RunStage.AWAITING_TWIN | RunStage.HOLD:
            return replace(request, weights=state.best or state.seed)
        case RunStage.TRIAL:
            return _trial(state, request)
    return request


def _cause(state: RunState, needs_model: bool, may_try: bool, awaits_twin: bool) -> Cause:
    if state.stopped:
        return Cause.NEEDS_A_PERSON
    if needs_model:
        return Cause.NEEDS_A_MODEL
    active = may_try and not (state.paused or state.finished_by_user)
    # After a lap was given up, the way back to safe weights must not wait for the model.
    if active and state.check_due and (state.may_overrun or state.best):
        return Cause.CHECK_IS_DUE
    weights = _next_trial(state)
    if state.best is None and weights is None:
        return Cause.NO_SAFE_WEIGHTS
    if not active:
        return Cause.ON_HOLD
    if awaits_twin and weights != state.seed:
        return Cause.TWIN_IS_BUSY
    if weights is not None:
        return Cause.NEXT_TRIAL
    if state.settings.check_interval and state.trials_since_check:
        return Cause.LAST_TRIALS_UNCHECKED
    return Cause.TUNING_HAS_ENDED


def _trial(state: RunState, request: Request) -> Request:
    request = replace(request, weights=_next_trial(state) or {}, fallback=state.safe or {})
    if not state.settings.abandon_trials or state.best is None or request.weights == state.seed:
        return request
    return replace(
        request, time_limit=state.tuner.threshold or 0.0, track_use_limit=state.track_use_limit
    )


def _next_trial(state: RunState) -> dict[str, float] | None:
    weights = state.tuner.ask()
    if weights is None or weights == state.seed:
        return weights
    return state.seed if drift.seed_laps_differ(state) else trust.to_repeat(state) or weights
