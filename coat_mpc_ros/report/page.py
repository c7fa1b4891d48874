"""report.html: one self-contained page for a run folder."""

from pathlib import Path
from typing import Any

from coat_mpc_ros.control.speeds import full_grip
from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.report.grip_plot import draw_grip_test
from coat_mpc_ros.report.model_map import draw_model
from coat_mpc_ros.report.pace import draw_limit, draw_pace
from coat_mpc_ros.report.playback import playback
from coat_mpc_ros.report.progress import draw_progress
from coat_mpc_ros.report.sector_plot import draw_sectors, sector_rows
from coat_mpc_ros.report.style import data_url
from coat_mpc_ros.report.templates import template
from coat_mpc_ros.report.track_map import draw_lap
from coat_mpc_ros.store import wording
from coat_mpc_ros.store.folder import RACE
from coat_mpc_ros.store.journal import read_events
from coat_mpc_ros.store.review import StoredLap, best_lap, first_lap, has_own_controller, review
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.store.traces import WARM_UP, read_motion
from coat_mpc_ros.store.track_copy import track_of_run
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.line_check import RaceLineError
from coat_mpc_ros.track.lines import Line

_MOST_FRAMES = 80  # Above this the page would take tens of megabytes.
_FIRST_AND_BEST = {"trial": ("Seed", "Best"), "lap": ("First", "Fastest")}


class Report:
    """Follows a journal. It remembers the pictures of earlier trials, so a redraw is quick."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._state: RunState | None = None
        self._track: Track | None = None
        self._applied = 1
        self._frames: dict[str, dict[str, str]] = {}

    def write(self, live: bool = False) -> Path:
        """Write report.html, and return its path. With `live`, the page reloads itself."""
        state = self._catch_up()
        by_trial = bool(state.trials or not state.laps)
        laps = state.timed_laps
        records = state.trials if by_trial else laps
        fastest = None if by_trial else min(laps, key=lambda lap: lap.lap_time or 0.0)
        best_time = fastest.lap_time if fastest else state.tuner.best_lap_time
        unit = "trial" if by_trial else "lap"
        forecasts = {r.trial: f for r in state.own if (f := state.tuner.forecast(r.weights))}
        track = self._track = self._track or track_of_run(self._folder, state.settings, state.start)
        limits, is_tuning = _limits(state, track), state.status != RACE
        progress = records and draw_progress(records, best_time, unit, limits, forecasts, is_tuning)
        grip = full_grip(state.driven_on) if has_own_controller(state) else None
        page = template("page.html.jinja").render(
            live=live,
            state=state,
            name=self._folder.resolve().name,
            wording=wording,
            folder=self._folder,
            fastest=fastest,
            unit=unit,
            records=records,
            other_laps=laps if by_trial else [],
            progress=data_url(progress) if progress else "",
            forecasts=forecasts,
            frames=list(self._frames.values()),
            limit=data_url(draw_limit(track.length, state.limit)) if state.limit else "",
            review=review(self._folder, state, track),
            grip=grip,
            sectors=sector_rows(state),
            grip_test=self._grip_test(state),
            **self._lap_pictures(state, track, grip),
        )
        path = self._folder / "report.html"
        write_whole(path, page)
        return path

    def _catch_up(self) -> RunState:
        events = read_events(self._folder)
        state = self._state = self._state or RunState(events[0])
        stride = 1 + sum(event["event"] == "trial" for event in events) // _MOST_FRAMES
        for index, event in enumerate(events[self._applied :], start=self._applied):
            state.apply(event)
            kind = event["event"]
            if kind == "discard":
                self._frames.pop(f"after trial {event['trial']}", None)
            elif kind in ("prior", "trust"):
                self._add_frame("from the earlier trials", state)
            elif kind in ("trial", "overrun", "settings") and state.trials:
                last = state.trials[-1].trial
                if last % stride == 0 or all(
                    later["event"] != "trial" for later in events[index + 1 :]
                ):
                    self._add_frame(f"after trial {last}", state)
        self._applied = len(events)
        return state

    def _add_frame(self, label: str, state: RunState) -> None:
        failed = [record.violation or record.departure for record in state.modelled]
        figure = draw_sectors(state) if state.has_sectors else draw_model(state.tuner, failed)
        if figure:
            self._frames[label] = {"label": label, "image": data_url(figure)}

    def _grip_test(self, state: RunState) -> str:
        learned = state.learned
        if not (learned.grip and learned.stages) or learned.stage:
            return ""
        motion = read_motion(self._folder, WARM_UP)
        return data_url(draw_grip_test(learned.last_stages, motion, learned.grip))

    def _lap_pictures(self, state: RunState, track: Track, grip: float | None) -> dict[str, Any]:
        """The pictures of the best lap, beside the seed's or the first."""
        shown: dict[str, tuple[str, Motion, float]] = {}
        line = None
        for index, lap in enumerate((first_lap(state), best_lap(state))):
            lap_time = lap.record.lap_time if lap else None
            if lap and lap_time and (motion := read_motion(self._folder, lap.name, lap_time)):
                word = _FIRST_AND_BEST[lap.unit][index]
                title = f"{word}: {lap.unit} {lap.record.trial}, {lap_time:.3f} s"
                shown[lap.name], line = (title, motion, lap_time), _race_line(state, track, lap)
        if not (laps := list(shown.values())):
            return {"lap_map": "", "pace": "", "playback": None}
        return {
            "lap_map": data_url(draw_lap(track, *laps[-1][:2], line)),
            "pace": data_url(draw_pace(track, {title: lap for title, lap, _ in laps}, grip)),
            "playback": playback(track, laps) if len(laps) > 1 else None,
        }


def _race_line(state: RunState, track: Track, lap: StoredLap) -> Line | None:
    settings = state.settings
    margin = lap.record.weights.get("border_margin", settings.border_margin)
    try:
        return course(track, settings).line(margin) if settings.race_line else None
    except RaceLineError:  # An earlier release may have driven on a line that is now refused.
        return None


def _limits(state: RunState, track: Track) -> dict[str, float]:
    settings = state.settings
    wall = settings.touching_use(settings.track_use_width or track.min_width)
    of_trials = {} if state.status == RACE else {"limit": state.track_use_limit}
    return of_trials | {"wall": max(wall, 0.0)}
