import signal
import subprocess
from contextlib import closing

import pytest

from benchmarks.driving import track_named
from coat_mpc_ros.compat import module_command
from coat_mpc_ros.session.twin import TwinProcess, twin_lap
from coat_mpc_ros.settings import Settings


def test_the_twins_process_drives_the_weights_and_the_track_that_it_is_given():
    oval = track_named("oval")
    given = [Settings(track="oval", q_contour=weight) for weight in (500, 20)]
    with closing(TwinProcess()) as twin:
        laps = [twin.lap(settings, oval) for settings in given]
    assert laps == [pytest.approx(twin_lap(settings, oval)) for settings in given]
    assert laps[1][0] < 0.98 * laps[0][0]


def test_the_twin_ends_quietly_when_its_tuner_was_killed(tmp_path):
    pipe = subprocess.PIPE
    command = module_command("coat_mpc_ros.session.twin")
    with (tmp_path / "errors").open("w") as errors:
        twin = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True)
    twin.stdout.close()
    print('{"track": "oval"}', file=twin.stdin, flush=True)
    assert twin.wait(120) == -signal.SIGPIPE  # So it did try to answer.
    assert "Traceback" not in (tmp_path / "errors").read_text()
