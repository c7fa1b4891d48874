import re
import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_srvs.srv import SetBool

from support.data import summary_of
from support.ros import call, get_parameter, heard, set_parameter, up_command, wait_for

pytestmark = pytest.mark.realtime


def _timed_laps(output):
    return len(re.findall(r" lap \d+\.\d+ s", output))


def test_a_race_is_recorded_with_its_changes_and_its_stop(run, client, namespace, tmp_path):
    diagnostics = heard(client, DiagnosticArray, "/diagnostics")
    options = "--sim", "--no-tuner", "--namespace", namespace, "--out", "heat"
    tuned = {"learn_grip": False, "grip_use": 0.8, "reference_grip": 1.0, "adapt": True}
    up = run(up_command(*options, sim_speed=2, **tuned))
    wait_for(lambda: _timed_laps(up.output) and "Recording the race" in up.output)

    assert len(get_parameter(client, "controller", "sector_starts")) == 5
    assert "5 numbers" in set_parameter(client, "controller", "sector_pace", [0.5, 1.0]).reason
    assert set_parameter(client, "controller", "sector_pace", [1.0, 0.7, 1.0, 1.0, 1.0]).successful
    assert set_parameter(client, "simulator", "sim_power", 0.8).successful

    def warnings():
        entries = (entry for array in list(diagnostics) for entry in array.status)
        own = (entry for entry in entries if entry.name == f"/{namespace}/controller: changes")
        return [entry.message for entry in own if entry.level == DiagnosticStatus.WARN]

    line = wait_for(lambda: re.findall(r"The motor is \d+% weaker.*for it\.", up.output))[0]
    wait_for(lambda: any(line in warning for warning in warnings()))
    wait_for(lambda: _timed_laps(up.output.split(line)[-1]) >= 2)
    assert call(client, "controller/enable", SetBool, data=False).success
    wait_for(lambda: "disabled" in up.output.split(line)[-1])
    wait_for(lambda: call(client, "controller/enable", SetBool, data=True).success)
    wait_for(lambda: "Driving" in up.output.split("disabled")[-1])
    up.send_signal(signal.SIGINT)
    assert up.wait(60) == 0 and "Traceback" not in up.output

    summary, page = summary_of(tmp_path / "heat"), (tmp_path / "heat/report.html").read_text()
    assert line in [change["text"] for change in summary["changes"]] and len(summary["laps"]) >= 3
    assert sum("The car is disabled" in stop["text"] for stop in summary["stops"]) == 1
    assert "sector_pace" in summary["limits"][0]["text"]
    assert all(words in page for words in (line, "Set sector_pace to [1.0, 0.7", 'id="limit"'))
