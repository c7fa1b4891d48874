import json
import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from benchmarks.driving import track_named
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Lap, Outcome, Purpose, Request
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.store.journal import read_events
from coat_mpc_ros.store.outputs import summarise
from coat_mpc_ros.store.state import RunState
from support.data import ROOT, summary_of
from support.sessions import answer, assert_tuned, drive, kinds


def test_a_run_ends_on_its_best_weights(start):
    session = drive(start())
    summary = summary_of(session.folder)
    assert session.done and session.request.weights == summary["best"]
    assert summary == json.loads(json.dumps(summarise(RunState.of(read_events(session.folder)))))
    assert load_settings([session.folder / "best.yaml"]) == Settings(**summary["best"])


def test_a_run_that_dies_after_every_trial_drives_the_same_trials(start, tmp_path):
    expected = drive(start(out=str(tmp_path / "whole"))).state.trials
    session = drive(start(), 1)
    while not session.done:
        session = start()
        if not session.done:
            assert session.request.purpose is Purpose.CHECK
        drive(session, 2)
    assert session.state.trials == expected


def test_a_lap_that_ended_while_the_tuner_was_dead_counts_once(start):
    session = drive(start(), 2)
    counted = answer(session)
    session.on_lap(counted)
    missed = answer(session)
    session = start()
    for lap in (counted, missed, missed):
        session.on_lap(lap)
    assert [trial.trial for trial in session.state.trials] == [0, 1, 2, 3]


@pytest.mark.parametrize("cut", [1, 2, 40])
def test_a_torn_last_line_is_survived(start, cut):
    journal = drive(start(), 3).folder / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-cut])
    assert len(drive(start(), 2).state.trials) == 4 == len(start().state.trials)


@pytest.mark.parametrize(
    "old, new, line", [('"trial"', "trial", 2), ('"request"', '"reqest"', 2), ("lap_time", "lt", 3)]
)
def test_damage_elsewhere_is_refused_and_left_alone(start, old, new, line):
    journal = drive(start(), 3).folder / "journal.jsonl"
    journal.write_text(damaged := journal.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"line {line} is damaged"):
        start()
    assert journal.read_text() == damaged


@pytest.mark.parametrize(
    "change, words",
    [
        ({"track": "oval"}, "another track"),
        ({"q_lag_range": (0, 900)}, "q_lag_range is"),
        ({"tuned_weights": ("q_lag",)}, "tuned_weights is"),
        ({"q_progress": 5}, "q_progress is 3.3, not 5"),
        ({"method": "eic"}, "method is coat"),
        ({"source": "car"}, "simulated"),
    ],
)
def test_a_different_run_is_refused_with_the_reason(start, change, words):
    journal = drive(start(), 1).folder / "journal.jsonl"
    before = journal.read_bytes()
    with pytest.raises(InputError, match=words):
        start(**change)
    assert journal.read_bytes() == before


def test_two_runs_never_share_a_folder(start, tmp_path, monkeypatch):
    session = start()
    with pytest.raises(InputError, match="Another run is writing"):
        Session(Settings(out=str(session.folder)), track_named("demo"), "sim")
    monkeypatch.chdir(tmp_path)
    assert start(out="").folder != start(out="").folder
    (tmp_path / "best.yaml").write_text("mine")
    with pytest.raises(InputError, match="no journal"):
        start(out=str(tmp_path))


def test_live_settings_are_journalled_and_outlast_a_restart(start):
    session = drive(start())
    session.configure({"epsilon": 0.001, "tau_scale": 1.03})
    assert not session.done and "settings" in kinds(session)
    assert start().state.settings.tau_scale == 1.03
    assert start(tau_scale=1.2).state.settings.tau_scale == 1.2


def test_an_abandoned_trial_goes_back_to_the_best_weights_and_owns_its_departure(start):
    session = drive(start(), 4)
    trial, best = session.request, session.state.best
    assert trial.time_limit == session.state.tuner.threshold and trial.fallback == best
    session.on_lap(Lap(trial, Outcome.ABANDONED, 0, None, 0.96, "too near the border"))
    assert (session.request.purpose, session.request.weights) == (Purpose.CHECK, best)
    session.on_lap(Lap(session.request, Outcome.UNFINISHED, 0, None, 1.05, began=False))
    summary = summary_of(drive(session).folder)
    assert (summary["violations"], summary["departures"], summary["drifts"]) == (1, 1, [])


def test_a_spoiled_lap_is_driven_again(start):
    session = drive(start(), 3)
    request = session.request
    session.on_lap(Lap(request, Outcome.INTERRUPTED, 0))
    assert session.request == request and len(session.state.trials) == 3


def test_pause_resume_discard_and_finish(start):
    session = drive(start(), 4)
    session.pause()
    assert session.request.purpose is Purpose.HOLD and not session.done and start().state.paused
    session = start()
    session.discard()
    session.resume()
    assert [trial.trial for trial in drive(session, 2).state.trials] == [0, 1, 2, 4]
    session.finish()
    assert session.done and summary_of(session.folder)["status"] == "finished"


def test_discarding_a_crash_of_the_seed_starts_afresh(start):
    session = start()
    session.on_lap(Lap(session.request, Outcome.UNFINISHED, 0, None, 1.1))
    assert (
        session.request.purpose is Purpose.STOP
        and "not safe" in summary_of(session.folder)["reason"]
    )
    session.discard()
    assert drive(session).state.status == "converged"


@pytest.mark.parametrize("resumed", [True, False])
def test_drift_is_announced_and_the_threshold_rebuilt(start, resumed):
    session = drive(start(check_interval=4), 3 if resumed else 4)
    threshold = session.state.tuner.threshold
    session = drive(start(check_interval=4) if resumed else session, slower=1.08)
    assert sum("car has changed" in line for line in session.said) == 1
    assert session.state.tuner.threshold == pytest.approx(1.08 * threshold)
    assert_tuned(summary_of(session.folder), slower=1.08)


def test_best_weights_that_fail_their_check_lap_stop_being_best(start):
    session = drive(start(), 5)
    best = session.state.best
    for _ in range(2):
        session.on_lap(Lap(session.request, Outcome.UNFINISHED, 0, None, 0.5))
    assert session.state.best != best and session.request.weights == session.state.seed
    assert not drive(session).state.drifts


def test_a_real_car_is_kept_off_the_walls(start):
    assert drive(start("car"), 2).request.track_use_limit == pytest.approx(0.95 * 0.76)


def test_a_trial_is_judged_by_the_threshold_it_began_under(start):
    session = drive(start(), 2)
    session.configure({"tau_scale": 1.01})
    session.on_lap(replace(answer(session), lap_time=1.05 * session.state.tuner.seed_lap_time))
    assert summary_of(session.folder)["violations"] == 0


def test_a_seed_lap_that_ended_while_the_tuner_was_dead_is_kept(start):
    lap = answer(start())
    session = start()
    session.on_lap(lap)
    assert len(session.state.trials) == 1


def test_one_odd_check_lap_is_not_drift(start):
    drive(start(), 3)
    session = drive(drive(start(), 1, slower=1.05), 2)
    assert kinds(session).count("check") == 2 and not session.state.drifts


@pytest.mark.parametrize("slower, prior_trials", [(1.0, 5), (1.1, 0)])
def test_an_earlier_run_is_checked_before_it_is_trusted(start, tmp_path, slower, prior_trials):
    earlier = drive(start(out=str(tmp_path / "earlier")), 5).folder
    session = start(prior=str(earlier))
    assert session.request.purpose is Purpose.CHECK
    summary = summary_of(drive(session, slower=slower).folder)
    assert summary["prior_trials"] == prior_trials and summary["status"] == "converged"
    assert (summary["trials"][0]["weights"] == session.state.seed) == (prior_trials == 0)


def test_a_finished_run_as_prior_is_checked_too(start, tmp_path):
    earlier = drive(start(out=str(tmp_path / "earlier"))).folder
    assert drive(start(prior=str(earlier)), slower=1.1).state.drifts


def test_laps_from_another_timer_need_no_token_but_must_make_sense(start):
    session = start()
    lap = replace(answer(session), request=Request(session.request.weights, 0, Purpose.TRIAL))
    with pytest.raises(InputError, match="lap time of nan"):
        session.on_lap(replace(lap, lap_time=float("nan")))
    session.on_lap(replace(lap, request=replace(lap.request, token="another-run")))
    assert not session.state.trials
    session.on_lap(lap)
    assert len(session.state.trials) == 1


def test_a_run_folder_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(ROOT / "test/samples/run_v1", tmp_path / "run")
    stored = summary_of(folder)
    settings = load_settings(
        [folder / "best.yaml"], {"out": folder, "q_contour": 500, "q_lag": 500}
    )
    with closing(Session(settings, track_named("demo"), "sim")) as session:
        now = summarise(session.state)
    for key in ("trials", "seed_lap_time", "violations", "departures", "laps_driven", "drifts"):
        assert now[key] == stored[key]


@pytest.mark.parametrize("with_summary", [True, False])
def test_a_finished_run_of_format_1_keeps_its_verdict(start, tmp_path, with_summary):
    folder = shutil.copytree(ROOT / "test/samples/run_v1", tmp_path / "run")
    stored = summary_of(folder)
    if not with_summary:
        (folder / "summary.json").unlink()
    recorded = json.loads((folder / "journal.jsonl").read_text().splitlines()[0])["settings"]
    given = {k: v for k, v in recorded.items() if k != "out"}
    for settings in (given, {}):
        now = summarise(start(**settings).state)
        assert (now["status"], now["best"]) == (stored["status"], stored["best"])
    session = start(**given | {"epsilon": 0.001, "max_trials": 30})
    assert session.state.status == "running"


def test_a_half_done_run_of_format_1_goes_on_with_all_its_trials(start, tmp_path):
    folder = shutil.copytree(ROOT / "test/samples/run_v1", tmp_path / "run")
    lines = (folder / "journal.jsonl").read_text().splitlines(keepends=True)
    trials = [index for index, line in enumerate(lines) if '"event": "trial"' in line]
    (folder / "journal.jsonl").write_text("".join(lines[: trials[4] + 1]))
    tuner = start().state.tuner
    assert tuner.status == "running" and len(tuner.trials) == 5
