"""Rebuild a run from a recording: its laps, and where it holds the weights, its trials."""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.judging.judge import Judge
from coat_mpc_ros.laps.records import Lap, LeftOut, Purpose, Request
from coat_mpc_ros.replay.recorded_laps import RecordedLaps, read_laps
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import MODEL_NAMES, PROVEN_NAMES, SECTOR_PACE, TrackSettings
from coat_mpc_ros.settings.tuned import as_settings, own_weights, setting_of, tuned, with_details
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.books import Books
from coat_mpc_ros.store.folder import check_weight_space, choose_folder
from coat_mpc_ros.store.journal import JournalWriteError
from coat_mpc_ros.store.state import Record
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.sector_layout import with_sectors

_LAPS_PER_SETTING = 3
_NEVER_FROM_THE_BAG = ("out", "prior", "report", *TrackSettings.declarations())
# The laps were driven on the recorded model, so best.yaml must hold that one.
_AS_DRIVEN = {*MODEL_NAMES, *PROVEN_NAMES, "learn_grip"} - {"car_width", "car_length"}


def replay(
    path: Path,
    settings: Settings,
    track: Track,
    *,
    say: Callable[[str], None],
    given: Collection[str] = (),
    odom_topic: str | None = None,
) -> Path:
    """Replay a recording into a run folder, and return that folder.

    Settings recorded in the bag apply, except those named in `given`.
    """

    def configure(recorded: dict[str, Any]) -> Settings:
        taken = set(Settings.declarations()) - {*given, *_NEVER_FROM_THE_BAG} | _AS_DRIVEN
        if recorded.get("tuned_parameters") and "track_use_width" not in given:
            taken.add("track_use_width")  # tune has chosen it, and not the user.
        return settings.changed({k: v for k, v in recorded.items() if k in taken} | {"prior": ""})

    recorded = read_laps(path, track, configure, odom_topic)
    track = track.with_use_width(recorded.settings.track_use_width)
    flying = [lap for lap in recorded.laps if lap.lap_time]
    for note in recorded.notes:
        say(note)
    unfinished = [lap for lap in recorded.laps if lap.began and not lap.lap_time]
    left_out = recorded.left_out + [
        LeftOut(lap.time, lap.reason) for lap in unfinished if lap.request.purpose is Purpose.HOLD
    ]
    for each in left_out:
        say(wording.left_out_line(each, recorded.began))
    if not flying:
        raise InputError(f"{path} has no flying lap: {recorded.why_no_laps(track)}.")
    trials = _trials(recorded.laps, recorded.discarded, recorded.settings)
    first = next((lap.request.weights for lap in flying if not lap.request.is_warm_up), {})
    untuned = as_settings(own_weights(first))
    settings = _fitted(recorded.settings.changed(untuned), trials)
    check_weight_space(settings)
    settings = with_sectors(settings, track)
    folder = choose_folder(settings.out, "replay-")
    with closing(Books(folder, settings, track, "replay", walls=False, say=say)) as books:
        for note in recorded.notes:
            books.record("note", text=note)
        _record_laps(books, flying, left_out, say)
        _record_trials(books, trials, recorded, say)
        books.save()
        if books.error:
            raise JournalWriteError(books.error)
        for line in wording.replay_lines(books.state, folder, books.review):
            say(line)
    return folder


def _record_trials(
    books: Books, trials: list[Lap], recorded: RecordedLaps, say: Callable[[str], None]
) -> None:
    judge = Judge(books, say, listening=True)
    for lap in trials:
        judge.take_lap(lap, lap.request)
    for departure in recorded.departures:
        judge.take_departure(departure)
    driven = [trial.weights for trial in books.state.modelled]
    if recorded.result and recorded.result["best"] in driven:
        books.record("result", **recorded.result)


def _record_laps(
    books: Books, laps: list[Lap], left_out: list[LeftOut], say: Callable[[str], None]
) -> None:
    for number, lap in enumerate(laps, start=1):
        record = Record(0, lap.request.weights, lap.lap_time, lap.track_use, reason=lap.reason)
        say(wording.lap_line(f"lap {number}", record, books.state))
    fastest = min(range(len(laps)), key=lambda index: laps[index].lap_time or 0.0)
    for index in {0, fastest}:
        books.add_trace(f"lap-{index + 1}", laps[index].trace)
    rows = [
        {"lap_time": lap.lap_time, "track_use": lap.track_use, "weights": lap.request.weights}
        | ({"reason": lap.reason} if lap.reason else {})
        for lap in laps
    ]
    books.record("laps", laps=rows, left_out=[asdict(lap) for lap in left_out])


def _trials(laps: list[Lap], discarded: list[int], settings: Settings) -> list[Lap]:
    """The tuner's laps, from the first finished one."""
    laps = [lap for lap in laps if not lap.request.is_warm_up]
    asked = [lap for lap in laps if lap.request.purpose is not Purpose.HOLD]
    if not any(lap.lap_time for lap in asked):
        asked = _hand_set([lap for lap in laps if lap.request.weights], settings)
    asked = [
        lap
        for lap in asked
        if lap.request.purpose is Purpose.CHECK or lap.request.trial not in discarded
    ]
    asked = asked[next((index for index, lap in enumerate(asked) if lap.lap_time), len(asked)) :]
    return [lap for lap in asked if set(lap.request.weights) == set(asked[0].request.weights)]


def _hand_set(laps: list[Lap], settings: Settings) -> list[Lap]:
    """The trials of a drive without a tuner: the first laps on each setting, and every crash.

    The controller reports all its weights. Those that were never changed are not tuned.
    """
    seen: Counter[tuple[float, ...]] = Counter()
    trials: list[Lap] = []
    names = [
        name
        for name, first in (laps[0].request.weights.items() if laps else ())
        if setting_of(name) in (SECTOR_PACE, *settings.tuned_weights)
        or any(lap.request.weights.get(name, first) != first for lap in laps)
    ]
    for lap in laps:
        weights = {name: value for name, value in lap.request.weights.items() if name in names}
        seen[tuple(weights.values())] += 1
        crashed = lap.lap_time is None or (lap.track_use or 0.0) > 1
        if weights and (crashed or seen[tuple(weights.values())] <= _LAPS_PER_SETTING):
            trials.append(replace(lap, request=Request(weights, len(trials), Purpose.TRIAL)))
    return trials


def _fitted(settings: Settings, trials: list[Lap]) -> Settings:
    """Settings whose seed is the first trial, and whose ranges hold every trial."""
    if not trials:
        return settings
    seed = trials[0].request.weights
    if settings.tuned_parameters and set(seed) == {item.name for item in tuned(settings)}:
        return with_details(settings, (replace(t, seed=seed[t.name]) for t in tuned(settings)))
    if unknown := seed.keys() - own_weights(seed):
        raise InputError(
            f"The bag's weight {min(unknown)!r} is not one of the MPCC's. Record tuner/status too, "
            "or feed its laps to Tuner in Python."
        )
    ranges: dict[str, tuple[float, float]] = {}
    for name in seed:
        key = f"{setting_of(name)}_range"
        span = ranges.get(key) or getattr(settings, key)
        values = [*span, *(lap.request.weights[name] for lap in trials)]
        ranges[key] = min(values), max(values)
    seeds = as_settings(seed)
    return settings.changed({"tuned_weights": list(seeds), **seeds, **ranges})
