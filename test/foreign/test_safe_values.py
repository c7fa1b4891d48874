"""What `tune` goes back to, and what it recommends."""

from contextlib import closing
from dataclasses import replace

import pytest
import yaml

from coat_mpc_ros.laps.crashes import CRASHED
from coat_mpc_ros.laps.records import Departure, Lap, Outcome, Purpose, Request
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Tuned, with_details
from support.data import DEMO


@pytest.fixture
def session(tmp_path):
    """After four trials, each with room."""
    settings = Settings(out=str(tmp_path), tuned_parameters=["/n:v"], check_interval=0)
    settings = with_details(settings, [Tuned("/n:v", 1, 4, 2, held=2.0)])
    with closing(Session(settings, DEMO, "car")) as session:
        session.start()
        for _ in range(4):
            drive(session, 0.3)
        yield session


def drive(session, share_of_limit):
    request, use = session.request, share_of_limit * session.state.track_use_limit
    session.on_lap(Lap(request, Outcome.COMPLETED, 0, 10 / request.weights["/n:v"], use))
    return request.weights


def recommended(session):
    stored = yaml.safe_load((session.folder / "best.yaml").read_text())
    return {"/n:v": stored["/n"]["ros__parameters"]["v"]}


def test_values_that_had_hardly_any_room_are_never_gone_back_to(session):
    proven, tight = session.state.best, drive(session, 0.99)
    assert tight["/n:v"] > proven["/n:v"]
    assert tight not in (session.request.fallback, recommended(session))


@pytest.mark.parametrize("began", [False, True])
def test_values_that_crashed_after_a_trial_was_given_up_are_dropped(session, began):
    trial = session.request
    session.on_lap(Lap(trial, Outcome.ABANDONED, 1, None, 0.8, "too near the border"))
    assert (session.request.purpose, session.request.weights) == (Purpose.CHECK, trial.fallback)
    crash = Lap(session.request, Outcome.UNFINISHED, 2, None, 0.9, CRASHED, began=began)
    session.on_lap(crash)
    assert session.request.weights == session.state.seed
    assert recommended(session)["/n:v"] < trial.fallback["/n:v"]


def test_values_that_crash_after_the_run_has_ended_are_no_longer_recommended(session):
    session.finish()
    best = recommended(session)
    held = replace(Request(best), token=session.request.token)
    session.on_lap(Lap(held, Outcome.UNFINISHED, 2, None, 0.9, CRASHED))
    assert recommended(session)["/n:v"] < best["/n:v"] and session.request.weights != best


def test_so_are_values_on_which_the_car_only_touches_a_border(session):
    session.finish()
    best = recommended(session)
    session.on_touch(Departure("touch", 2.0, 1.1, session.request.token))
    assert recommended(session)["/n:v"] < best["/n:v"] and session.request.weights != best
