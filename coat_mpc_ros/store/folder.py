"""Which folder a run writes to, and whether it may go on with what is there."""

from __future__ import annotations

import itertools
import shlex
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import WEIGHT_NAMES, Settings
from coat_mpc_ros.settings.catalogue import SECTOR_PACE, TUNABLE_NAMES
from coat_mpc_ros.settings.tuned import Address, is_file_of_scalers, tuned
from coat_mpc_ros.store.journal import FILE_NAME, Event

if TYPE_CHECKING:
    from coat_mpc_ros.track.geometry import Track

RACE = "race"  # The source and the status of a run that has no tuner.
_OUTPUTS = ("summary.json", "best.yaml", "report.html", "traces")


def choose_folder(out: str, label: str = "") -> Path:
    """The folder `out`, or a new one under runs/ that no other run can have chosen."""
    if out:
        folder = Path(out).expanduser().absolute()
        taken = [name for name in _OUTPUTS if (folder / name).exists()]
        if taken and not (folder / FILE_NAME).exists():
            raise InputError(f"{folder} has a {taken[0]} but no journal. Choose another folder.")
        return folder
    return _new_folder(Path("runs"), label)


def _new_folder(parent: Path, label: str) -> Path:
    name = label + time.strftime("%Y%m%d-%H%M%S")
    for count in itertools.count(1):
        folder = Path(parent, name if count == 1 else f"{name}-{count}").absolute()
        try:
            folder.mkdir(parents=True)
            break
        except OSError as error:
            if not folder.is_dir():
                raise InputError(
                    f"Cannot create {folder}: {error.strerror}. Choose a folder with --out."
                ) from None
    return folder


def race_folder(out: str) -> Path:
    """`out`, or a new folder in it if it holds a run already, such as the one of the best.yaml."""
    folder = Path(out).expanduser().absolute()
    if not any((folder / name).exists() for name in (FILE_NAME, *_OUTPUTS)):
        return folder
    return _new_folder(folder, "race-")


def remove_if_unused(folder: Path) -> None:
    """Take back a folder that was chosen for a run that never began, and an empty runs/."""
    with suppress(OSError):
        folder.rmdir()
        folder.parent.rmdir()


def check_weight_space(settings: Settings) -> None:
    for text in settings.tuned_parameters:
        if not is_file_of_scalers(text):
            Address.parse(text)
    paces = [(SECTOR_PACE, pace) for pace in settings.sector_pace or [1.0]]
    seeds = [(name, getattr(settings, name)) for name in TUNABLE_NAMES] + paces
    for name, seed in seeds:
        if name not in settings.tuned_weights:
            continue
        low, high = getattr(settings, f"{name}_range")
        if name == "grip_use" and not seed:
            raise InputError(
                "grip_use is off, but tuned. Give it a seed, such as 0.7, or take it out of "
                "tuned_weights."
            )
        if not low <= seed <= high:
            raise InputError(
                f"{name} is {seed:g}, outside {name}_range of {low:g} to {high:g}. "
                "Widen the range, or move the seed."
            )
    has_no_room = all(pace == settings.sector_pace_range[1] for _, pace in paces)
    if settings.tuned_weights == (SECTOR_PACE,) and has_no_room:
        raise InputError(
            "sector_pace is at the top of its range, so tuning it alone gains nothing. Give each "
            "sector a lower seed, or tune grip_use too."
        )


def difference(
    start: Event, settings: Settings, track: Track, *, also: tuple[str, ...] = ()
) -> str:
    """Why the trials of the run that began with `start` do not apply now. Empty if they do."""
    if not track.matches(start["track"]["outline"]):
        return (
            f"it was driven on another track ({start['track']['name']}, "
            f"{start['track']['length']:.2f} m), or in the other direction"
        )
    before = Settings().changed(start["settings"])
    then, now = Settings.values_in(before), Settings.values_in(settings)
    if settings.tuned_parameters or before.tuned_parameters:
        theirs, ours = (_tuned_text(each, ranges=bool(also)) for each in (before, settings))
        if theirs != ours:
            return f"it tunes {theirs}, not {ours}"
    has_sectors = any(item.sector is not None for item in (*tuned(before), *tuned(settings)))
    sectors = ["sector_starts"] if has_sectors else []
    for name in ("tuned_weights", *WEIGHT_NAMES, *settings.tuned_weights, *sectors, *also):
        if then[name] != now[name]:
            return f"its {name} is {then[name]}, not {now[name]}"
    return ""


def _tuned_text(settings: Settings, ranges: bool) -> str:
    texts = []
    for item in tuned(settings):
        span = f"={item.low:g}..{item.high:g}" if ranges else ""
        sector = "" if item.sector is None else f" in sector {item.sector}"
        texts.append(f"{item.name}{span} from {item.seed:g}{sector}")
    return ", ".join(texts)


def check_resumable(
    folder: Path, start: Event, settings: Settings, track: Track, source: str
) -> None:
    ranges = tuple(f"{name}_range" for name in settings.tuned_weights)
    reason = difference(start, settings, track, also=(*ranges, "method"))
    cure = "Choose another folder."
    has_model = source in ("car", "sim") and not settings.tuned_parameters
    if reason and has_model and start["source"] == source:
        cure = f"To start a new run from its car, {from_this_car(folder)}."
    if RACE in (source, start["source"]) and source != start["source"]:
        reason = "a race and a tuning run each need a folder of their own"
    if not reason and "replay" in (source, start["source"]):
        reason = "a replay needs a folder of its own"
    if not reason and source != start["source"]:
        reason = "one of the two runs is simulated, and the other is not"
    if reason:
        raise InputError(f"Cannot go on with the run in {folder}: {reason}. {cure}")


def from_this_car(folder: Path) -> str:
    """How to start from the model of the run in `folder`, as the end of a sentence."""
    old, new = (shlex.quote(f"{folder}{end}") for end in ("", "-2"))
    return (
        f"give --set prior={old} --out {new} to coat-mpc, or prior:={old} out:={new} to the "
        "launch file"
    )
