import pytest

from benchmarks.driving import track_named
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings


@pytest.fixture
def start(tmp_path):
    """Starts a session in one folder. The previous one dies first, without a goodbye."""
    sessions = []

    def run(source="sim", **values):
        for session in sessions:
            session.close()
        settings = Settings(**{"out": str(tmp_path / "run"), **values})
        said = []
        sessions.append(Session(settings, track_named(settings.track), source, say=said.append))
        sessions[-1].said = said
        sessions[-1].start()
        return sessions[-1]

    yield run
    for session in sessions:
        session.close()
