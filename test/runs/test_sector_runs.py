"""Whole runs with sectors: a team's pure pursuit, and this package's sector_pace."""

import json
import shutil
from contextlib import closing

import pytest
import yaml

from benchmarks.driving import drive_laps, track_of
from benchmarks.f1tenth_cars import Build
from benchmarks.pursuit import Pursuit
from benchmarks.sectors import Tuning, tune_settings
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Lap, Outcome
from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.report.page import Report
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.store.journal import read_events
from coat_mpc_ros.store.outputs import summarise
from coat_mpc_ros.store.seed_line import stored_seed_line
from coat_mpc_ros.store.state import RunState
from support.data import DEMO, ROOT, summary_of

HALL = str(ROOT / "examples/hall.yaml")


def test_a_pure_pursuit_is_tuned_sector_by_sector_without_a_touch(tmp_path):
    settings, said = tune_settings(HALL, 8, 0.5, out=str(tmp_path / "run")), []
    track = track_of(settings)
    driver = Pursuit(Build(), track, 0, 0.5)
    tuning = Tuning(driver, settings, said.append)
    with closing(tuning.session) as session:
        while not session.done:
            tuning.tick()
            assert driver.time < 600 and not driver.car.touched
    summary = summary_of(tmp_path / "run")
    assert summary["status"] == "converged" and driver.laps < 20
    assert summary["best_lap_time"] < 0.85 * summary["seed_lap_time"]
    assert len(set(summary["best"].values())) > 2
    trials = [line for text in said if text.startswith("trial") for line in text.splitlines()]
    assert max(map(len, trials)) <= 72
    seed, line = stored_seed_line(settings.out)
    assert seed == session.state.seed and len(line) > 100

    later = settings.changed({"out": str(tmp_path / "next"), "prior": settings.out})
    with closing(Session(later, track, "car")) as session:
        session.start()
        for time in range(2):
            lap_time, use = (summary["trials"][0][key] for key in ("lap_time", "track_use"))
            session.on_lap(Lap(session.request, Outcome.COMPLETED, time, lap_time, use))
        halfway = session.request  # The earlier best is not set before this car has repeated it.
        assert halfway.weights in [trial["weights"] for trial in summary["trials"][2:]]
        assert halfway.weights != summary["best"] and halfway.track_use_limit
    moved = [start + 1 for start in settings.sector_starts]
    with pytest.raises(InputError, match="sector_starts"):
        Session(settings.changed({"sector_starts": moved}), track, "car")


def test_sector_pace_is_tuned_replayed_resumed_and_driven(cli, tmp_path):
    run, options = tmp_path / "run", ["--config=car", "--config=race", "--set=report=false"]
    options += ["--set=learn_car=false", "--set=tuned_weights=sector_pace"]
    options += ["--set=sector_starts=1,5,9", "--set=sector_pace=0.5,0.6,0.5"]
    assert cli("sim", "--out", run, "--record", *options, "--set=max_trials=3")[0] == 0
    cli("replay", run / "bag", "--out", tmp_path / "replay", "--set=report=false")
    driven, replayed = (summary_of(tmp_path / name)["trials"] for name in ("run", "replay"))
    for ours, theirs in zip(driven, replayed, strict=True):
        assert ours["weights"] == theirs["weights"]
        assert ours["sector_times"] == pytest.approx(theirs["sector_times"], abs=0.01)
    cli("sim", "--out", run, *options, "--set=max_trials=5")
    summary = summary_of(run)
    assert summary["trials"][:3] == driven
    assert summary["best_lap_time"] < 0.93 * summary["seed_lap_time"]
    best = load_settings([run / "best.yaml"], {"autostart": True})
    assert list(best.sector_pace) == list(summary["best"].values())
    lap = drive_laps(Rig(best, DEMO), 2)[-1]
    assert lap.lap_time == pytest.approx(summary["best_lap_time"], rel=0.02)


def test_a_stored_run_with_sectors_opens_whole(tmp_path):
    folder = shutil.copytree(ROOT / "test/samples/run_v5_sectors", tmp_path / "run")
    stored, state = summary_of(folder), RunState.of(read_events(folder))
    now = json.loads(json.dumps(summarise(state)))
    for key in ("status", "best", "trials", "seed_lap_time", "laps_driven"):
        assert now[key] == stored[key]
    held = yaml.safe_load((folder / "best.yaml").read_text())["/pursuit"]["ros__parameters"]
    assert held["scalers"] == list(stored["best"].values())
    page = Report(folder).write().read_text()
    assert "Sector by sector" in page and page.count('class="frame"') == len(stored["trials"])
