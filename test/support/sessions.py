import resource
import signal
from contextlib import contextmanager

import pytest

from coat_mpc_ros.laps.records import Lap, Outcome, Purpose
from coat_mpc_ros.store.journal import read_events
from support.landscapes import BOWL


def answer(session, slower=1.0):
    lap_time, use = BOWL.drive(*session.request.weights.values())
    return Lap(session.request, Outcome.COMPLETED, 0, slower * lap_time, use, laps_driven=1.2)


def drive(session, laps=100, slower=1.0):
    for _ in range(laps):
        if session.request.purpose in (Purpose.TRIAL, Purpose.CHECK):
            session.on_lap(answer(session, slower))
    return session


def kinds(session):
    return [event["event"] for event in read_events(session.folder)]


def assert_tuned(summary, slower):
    """The best lap is a gain, and is that of the car as it is now."""
    assert summary["best_lap_time"] == pytest.approx(
        slower * BOWL.drive(**summary["best"])[0], 5e-3
    )
    assert summary["best_lap_time"] < 0.95 * summary["seed_lap_time"]


@contextmanager
def full_disk(folder):
    """No file may grow beyond the journal's present size and a few bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    size = (folder / "journal.jsonl").stat().st_size + 9
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
