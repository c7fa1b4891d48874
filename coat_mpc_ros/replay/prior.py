"""The model and the trials of an earlier run, or of a bag, as the start of a new one."""

import tempfile
from pathlib import Path

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.grip_test.pace import measured_margins
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import tuned
from coat_mpc_ros.store.folder import difference
from coat_mpc_ros.store.journal import FILE_NAME, Event, read_events
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.store.trust import changed_settings
from coat_mpc_ros.track.geometry import Track


def prior_event(settings: Settings, track: Track, walls: bool = False) -> Event:
    """The journal event with the trials and the model that are taken from the prior run.

    A car with `walls` takes only the trials of a real car's run on trust.
    """
    path = Path(settings.prior).expanduser()
    events = read_events(path) if (path / FILE_NAME).exists() else _replayed(path, settings, track)
    earlier = RunState.of(events) if events else None
    trials = earlier.modelled if earlier else []
    reason = difference(events[0], settings, track) if trials else "it holds no trials"
    model = earlier.learned.model if earlier and earlier.learned.warmed_up else None
    if earlier and model and drivetrain(earlier.settings).command != drivetrain(settings).command:
        takes = drivetrain(earlier.settings).command
        raise InputError(f"Cannot start from {path}: its car takes a {takes}. Drop prior.")
    if reason and model and settings.learn_car and not settings.tuned_parameters:
        return {"event": "prior", "trials": [], "car": model, "unproven": reason}
    if reason:
        cure = "Set learn_car to start from its model" if model else "Match its settings"
        raise InputError(f"Cannot start from {path}: {reason}. {cure}, or drop prior.")

    assert earlier
    is_measured = earlier.learned.grip and settings.learn_car and settings.test_grip
    tuning = measured_margins(settings) if is_measured else {}
    ranges = tuned(settings.changed(tuning))
    kept = [t.fields for t in trials if all(r.low <= t.weights[r.name] <= r.high for r in ranges)]
    unproven = changed_settings(earlier.unmeasured, settings, with_model=False)
    if settings.early_signs:
        unproven = "a slow lap on the seed does not show that the grip is still there"
    if is_measured:
        unproven = "the grip is measured anew"
    if walls and earlier.start["source"] != "car":
        unproven = "they are from a simulation or a recording"
    return {
        "event": "prior",
        "trials": kept,
        "outside_ranges": len(trials) - len(kept),
        "car": model,
        "unproven": unproven,
    } | ({"tuning": tuning} if tuning else {})


def _replayed(bag: Path, settings: Settings, track: Track) -> list[Event]:
    from coat_mpc_ros.replay.replay import replay  # Late, because bag readers are slow to load.

    with tempfile.TemporaryDirectory() as folder:
        replay(bag, settings.changed({"out": folder, "prior": ""}), track, say=lambda _: None)
        return read_events(Path(folder))
