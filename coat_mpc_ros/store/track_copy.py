"""The copy of its track that a run folder keeps, so that the folder works on another machine."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.parameter_file import TRACK_COPY
from coat_mpc_ros.store.journal import Event
from coat_mpc_ros.track.builtin import LAYOUTS
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.loading import load_track


def track_file(name: str) -> Path | None:
    """The path of a track's file. None for a built-in track, and for a file that is gone."""
    file = Path(name).expanduser().absolute()
    return file if name not in LAYOUTS and file.is_file() else None


def keep_copy(folder: Path, track: Track) -> None:
    """Copy the track's file into the run folder, and a map's image too.

    A copy that is there already stays.
    """
    if not (file := track_file(track.name)):
        return
    (folder / TRACK_COPY).mkdir(exist_ok=True)
    for original in filter(None, (file, track.plan and track.plan.image)):
        copy = folder / TRACK_COPY / original.name
        if not copy.exists():
            shutil.copyfile(original, copy.with_name(f".{copy.name}.tmp")).replace(copy)


def track_of_run(folder: Path, settings: Settings, start: Event) -> Track:
    """The track that a run was driven on.

    It is from the copy, or else from the run's own file, or else from the outline in the journal.
    """
    journalled = start["track"]
    for name in (str(folder / TRACK_COPY / Path(settings.track).name), settings.track):
        with suppress(InputError):
            if (track := load_track(settings.changed({"track": name}))).matches(
                journalled["outline"]
            ):
                return track
    outline = np.array(journalled["outline"])
    sizes = journalled["length"], journalled.get("inset", 0.0)
    return Track(journalled["name"], outline[:, :2], outline[:, 2], outline[:, 3], *sizes)
