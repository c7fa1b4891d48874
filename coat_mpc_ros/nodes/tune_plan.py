"""What `tune` works out from the track and the car, so that its user need not."""

from collections.abc import Callable
from typing import Any

from coat_mpc_ros.foreign.forza import read_scalers
from coat_mpc_ros.settings.catalogue import CarSettings, Settings
from coat_mpc_ros.settings.tuned import is_file_of_scalers
from coat_mpc_ros.store.journal import events_in
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.sector_layout import lay_out
from coat_mpc_ros.track.use_width import use_width_for

_SIGNS_SINCE = 5  # The version of the journal.


def for_other_nodes(settings: Settings, track: Track, say: Callable[[str], None]) -> Settings:
    """The settings, with a file of scalers spelled out, and a scale for track use."""
    parameters: list[str] = []
    for text in settings.tuned_parameters:
        parameters += read_scalers(text, track) if is_file_of_scalers(text) else [text]
    settings = settings.changed({"tuned_parameters": parameters})
    if starts := lay_out(settings, track)[0]:
        say(f"The sectors begin at {', '.join(f'{start:g}' for start in starts)} m.")
    if track.plan and settings.car_width == CarSettings().car_width:
        say(f"The car is taken to be {settings.car_width:g} m wide. If it is not, set car_width.")
    return settings.changed(_track_use(settings, track, say))


def _track_use(settings: Settings, track: Track, say: Callable[[str], None]) -> dict[str, Any]:
    """The settings to change for how track use is measured.

    A run from before the signs goes on as it measured. A user's own limit keeps its scale.
    """
    events = events_in(settings.out)
    if events and events[0]["version"] < _SIGNS_SINCE:
        say(f"{settings.out} was begun without early_signs, and goes on without them.")
        return {"early_signs": False}
    if settings.track_use_width or settings.abandon_track_use:
        return {}
    return {"track_use_width": use_width_for(track, settings)}
