"""What happened is counted and kept, and old laps earn their trust."""

import json
import os
from dataclasses import replace

import pytest

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Departure, Lap, Outcome, Purpose
from coat_mpc_ros.store.journal import Journal, read_events
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.store.wording import manoeuvre_text
from support.data import ROOT, summary_of
from support.sessions import answer, assert_tuned, drive, full_disk, kinds


def test_every_departure_counts_once_and_for_good(start):
    session = start()
    session.on_departure(early := Departure("a", 1.0, 1.1))
    session.on_departure(Departure("b", 2.0, 1.1, during="another-run"))
    drive(session, 3).on_departure(Departure("c", 9.0, 1.1, session.request.token))
    session.on_lap(Lap(session.request, Outcome.UNFINISHED, 9.0, None, 1.1))
    session.discard()
    session = start()
    session.on_departure(early)
    assert summary_of(session.folder)["departures"] == 2


def test_a_car_at_the_wall_keeps_its_track_use(start):
    session = drive(start("car"), 4)
    trial = session.request
    session.on_lap(Lap(trial, Outcome.ABANDONED, 0, None, 0.76))
    session.on_lap(Lap(trial, Outcome.UNFINISHED, 1, None, 0.4, "the car stopped"))
    assert session.state.trials[-1].track_use == 0.76


@pytest.mark.parametrize("slower", [1.0, 1.1])
def test_a_simulated_prior_earns_its_trust_on_a_real_car(start, tmp_path, slower):
    earlier = drive(start(out=str(tmp_path / "earlier")))
    session = start("car", prior=str(earlier.folder))
    assert session.state.best is None and session.request.purpose is Purpose.TRIAL
    summary = summary_of(drive(session, slower=slower).folder)
    assert summary["best"] in [trial["weights"] for trial in summary["trials"]]
    assert_tuned(summary, slower)
    assert (summary["prior_trials"] > 0) == (slower == 1)


@pytest.mark.parametrize("change", [{"max_speed": 2.0}, {"border_margin": 0.1}])
def test_laps_under_other_limits_are_not_mixed_in(start, change):
    count = len(drive(start()).state.trials)
    session = start(**change)
    assert session.state.best is None and next(iter(change)) in session.said[-1]
    drive(session, slower=1.05)
    assert min(lap.trial for lap in session.state.modelled) == count and session.done


@pytest.mark.parametrize("odd", [0, 1])
def test_an_odd_seed_lap_is_outvoted(start, odd):
    session = start()
    for number in range(3):
        assert session.request.weights == session.state.seed
        usual = answer(session).lap_time
        drive(session, 1, slower=1.2 if number == odd else 1)
    assert session.state.tuner.seed_lap_time == pytest.approx(usual)
    assert session.request.weights != session.state.seed


def test_a_short_run_is_checked_for_drift_before_it_ends(start):
    session = start()
    while session.request.purpose is Purpose.TRIAL:
        drive(session, 1)
    assert not session.done and summary_of(session.folder)["status"] == "running"
    assert len(drive(session, slower=1.08).state.drifts) == 1


def test_a_wider_line_at_the_same_lap_time_is_drift(start):
    drive(start(), 3)
    session = start()
    for time in range(2):
        lap = answer(session)
        session.on_lap(replace(lap, time=time, track_use=lap.track_use + 0.2))
    assert "of the track, and used" in session.state.drifts[0]["message"]


def test_an_interrupted_trial_is_not_retried_for_ever(start):
    session = drive(start(), 3)
    trial = session.request
    for time in range(5):
        assert session.request == trial
        session.on_lap(Lap(trial, Outcome.INTERRUPTED, time, reason="the clock was set"))
    assert session.request.purpose is Purpose.STOP and "clock" in session.state.reason
    session.resume()
    assert drive(session).state.status == "converged"


def test_a_full_disk_holds_the_run_and_loses_nothing(start):
    session = drive(start(), 3)
    with full_disk(session.folder):
        drive(session, 1).poll()
        assert session.request.purpose is Purpose.HOLD and not session.done
        assert "Cannot write" in session.finish() and session.state.status == "finished"
    session.poll()
    stored = RunState.of(read_events(session.folder))
    assert session.done and (len(stored.trials), stored.status) == (4, "finished")
    assert sum("Cannot write" in line for line in session.said) == 1


def test_what_never_reached_the_disk_is_printed(start, capsys):
    session = drive(start(), 3)
    with full_disk(session.folder):
        drive(session, 1).close()
    assert json.loads(capsys.readouterr().err.splitlines()[1])["trial"] == 3
    assert kinds(session).count("trial") == 3


def test_an_event_is_synced_before_append_returns(tmp_path, monkeypatch):
    journal, synced, fsync = Journal(tmp_path), [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), synced.append(os.fstat(file))))
    journal.append({"event": "start"})
    journal.close()
    stored = (tmp_path / "journal.jsonl").stat()
    assert [(file.st_ino, file.st_size) for file in synced] == [(stored.st_ino, stored.st_size)]


def _without_one_field(event):
    """Each field of the event, and of the records in it, is left out in turn."""
    for name, value in event.items():
        yield {key: each for key, each in event.items() if key != name}
        if name in ("track", "incident", "error", "weights") and isinstance(value, dict):
            yield from (event | {name: less} for less in _without_one_field(value))
        if name in ("laps", "trials") and value:
            yield from (event | {name: [less]} for less in _without_one_field(value[0]))


@pytest.mark.parametrize("sample", ["run_v1", "run_v4_f1tenth", "race_v4"])
def test_an_event_that_lacks_a_field_is_read_or_called_damaged(tmp_path, sample):
    lines = (ROOT / "test/samples" / sample / "journal.jsonl").read_text().splitlines()
    events, refused = [*map(json.loads, lines)], 0
    one_of_each = {(event["event"], *event): index for index, event in enumerate(events[:-1])}
    for index in one_of_each.values():
        for event in _without_one_field(events[index]):
            text = "\n".join([*lines[:index], json.dumps(event), lines[index + 1], ""])
            (tmp_path / "journal.jsonl").write_text(text)
            try:
                state = RunState.of(read_events(tmp_path))
            except InputError as error:
                assert f"line {index + 1} is damaged" in str(error)
                refused += 1
                continue
            assert all(lap.lap_time for lap in state.timed_laps) and state.start["track"]["outline"]
            assert all(isinstance(manoeuvre_text(stage), str) for stage in state.learned.stages)
    assert refused > 10


@pytest.mark.parametrize(
    "kind, field", [("stage_end", "error"), ("stage_end", "setback"), ("twin_lap", "grip_use")]
)
def test_a_field_that_only_the_report_reads_is_needed_too(cli, tmp_path, kind, field):
    events = read_events(ROOT / "test/samples/run_v4_references")
    index, event = next(each for each in enumerate(events) if each[1]["event"] == kind)
    del event.get("weights", event)[field]
    (tmp_path / "journal.jsonl").write_text("".join(json.dumps(each) + "\n" for each in events))
    assert f"line {index + 1} is damaged" in cli("report", tmp_path)[2]
