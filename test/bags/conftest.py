import pytest

from support.data import summary_of


@pytest.fixture
def replay(cli, tmp_path_factory):
    """Returns the lap times, or None after a refusal, and all that was printed."""

    def run(path, *arguments):
        folder = tmp_path_factory.mktemp("replay")
        code, out, err = cli("replay", path, "--out", folder, "--set", "report=false", *arguments)
        assert code == 0 or (code == 2 and err.count("\n") == 1)
        return (
            None if code else [lap["lap_time"] for lap in summary_of(folder)["laps"]]
        ), out + err

    return run
