"""Methods × random seeds in closed loop, and the table of the results."""

import csv
import io
import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from statistics import fmean, pstdev
from typing import Any

from joblib import Parallel, delayed
from tqdm import tqdm

from coat_mpc_ros.control.build import solver_library
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.lockstep.loop import Rig, drive
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.store.journal import FILE_NAME, read_events
from coat_mpc_ros.track.geometry import Track

Summary = dict[str, Any]
Results = dict[str, list[Summary]]

_COLUMNS = {
    "method": "method",
    "violations": "violations",
    "best_lap_s": "best lap",
    "mean_lap_s": "mean",
    "std_lap_s": "± std",
    "iterations": "iterations",
    "departures": "departures",
    "laps_driven": "laps driven",
    "track_time_s": "track time",
    "over_track_limit": "too wide",
}


def compare(
    settings: Settings, track: Track, methods: Sequence[str], seeds: int, folder: Path, jobs: int
) -> Results:
    """Run each method on each random seed, and return the runs' summaries.

    Each run has its own folder, so an interrupted comparison goes on where it stopped. With
    `use_twin`, coat is run a second time with a twin, after the warm-up that a twin needs.
    """
    rows: dict[str, dict[str, Any]] = {m: {"method": m, "use_twin": False} for m in methods}
    if settings.use_twin:
        rows["coat_twin"] = {"method": "coat", "learn_car": True}
    by_row = {
        name: [
            settings.changed(values | {"random_seed": seed, "out": folder / f"{name}-{seed}"})
            for seed in range(settings.random_seed, settings.random_seed + seeds)
        ]
        for name, values in rows.items()
    }
    runs = [run for same_seed in zip(*by_row.values(), strict=True) for run in same_seed]
    left = [run for run in runs if not _is_done(run)]
    solver_library(settings)
    finishing = Parallel(jobs, return_as="generator_unordered")(
        delayed(_run)(run, track) for run in left
    )
    for _ in tqdm(
        finishing, total=len(runs), initial=len(runs) - len(left), unit="run", disable=None
    ):
        pass
    return {name: [_summary(run) for run in row] for name, row in by_row.items()}


def _summary(run: Settings) -> Summary:
    summary = json.loads(Path(run.out, "summary.json").read_text())
    over = sum((trial["track_use"] or 0.0) > run.max_track_use for trial in summary["trials"])
    return summary | {"over_track_limit": over}


def _is_done(run: Settings) -> bool:
    events = read_events(Path(run.out)) if Path(run.out, FILE_NAME).exists() else []
    now = Settings.values_in(run.changed({"out": ""}))
    then = {"learn_car": False} | events[0]["settings"] if events else {}  # Version 1 lacks it.
    for name, value in then.items():
        if now[name] != value:
            raise InputError(
                f"{run.out} was run with {name} = {value}, not {now[name]}. Choose another folder."
            )
    return Path(run.out, "summary.json").exists() and _summary(run)["status"] != "running"


def _run(settings: Settings, track: Track) -> None:
    with closing(Session(settings, track, "sim")) as session:
        drive(Rig(settings, track), session)


def tabulate(results: Results) -> list[dict[str, Any]]:
    """A row for each method, with the means over its runs.

    `best_lap_s` is that of the recommended weights. A run that found no clean lap counts with the
    seed's lap, as the other runs timed it.
    """
    every = [run for runs in results.values() for run in runs]
    seed_laps = [run["seed_lap_time"] for run in every if run["seed_lap_time"]]
    if not seed_laps:
        raise InputError(every[0]["reason"])
    rows = []
    for method, runs in results.items():
        laps = [t["lap_time"] for run in runs for t in run["trials"] if t["lap_time"]]
        best = [run["best_lap_time"] or fmean(seed_laps) for run in runs]
        laps = laps or best
        figures = [
            fmean(run["violations"] for run in runs),
            fmean(best),
            fmean(laps),
            pstdev(laps),
            fmean(len(run["trials"]) for run in runs),
            *(
                fmean(run[key] for run in runs)
                for key in ("departures", "laps_driven", "seconds_driven", "over_track_limit")
            ),
        ]
        rows.append(dict(zip(_COLUMNS, [method, *(round(f, 3) for f in figures)], strict=True)))
    return rows


def table_text(rows: list[dict[str, Any]]) -> str:
    def cell(key: str, value: Any) -> str:
        if key == "method":
            return value
        return (
            f"{value:.2f} s"
            if key.endswith("lap_s")
            else f"{value:.0f} s"
            if key.endswith("_s")
            else f"{value:.1f}"
        )

    table = [list(_COLUMNS.values()), *([cell(*item) for item in row.items()] for row in rows)]
    return "\n".join(
        f"{first:<11}" + "".join(f"{text:>12}" for text in rest) for first, *rest in table
    )


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(_COLUMNS))
    writer.writeheader()
    writer.writerows(rows)
    write_whole(path, text.getvalue())
