"""Files as real tools save them, each with its right result in expected.json."""

import json

import pytest

from benchmarks.driving import DATA
from support.data import summary_of

CASES = DATA / "cases"
EXPECTED = CASES / "expected.json"


@pytest.mark.parametrize(
    "case", json.loads(EXPECTED.read_text()) if EXPECTED.exists() else [], ids=lambda c: c["file"]
)
def test_case(cli, tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    given = [CASES / word if word.startswith("tracks/") else word for word in case["arguments"]]
    own = {
        "track": ["--json"],
        "replay": ["--out", "out", "--set", "report=false"],
        "sim": ["--set", "learn_car=false", "--set", "max_trials=2", "--config"],
    }[case["verb"]]
    code, out, error = cli(case["verb"], *given, *own, CASES / case["file"])
    if "refused" in case:
        assert code == 2 and case["refused"] in error
        return
    assert code == 0, error
    for key in {"length", "min_width"} & case.keys():
        assert json.loads(out)[key] == pytest.approx(case[key], rel=case["tolerance"])
    if "laps" in case:
        laps = [lap["lap_time"] for lap in summary_of(tmp_path / "out")["laps"]]
        assert laps == pytest.approx(case["laps"], rel=case["tolerance"])
    assert (tmp_path / case.get("folder", "")).is_dir()
