import codecs

import pytest

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.parameter_file import format_parameter_file
from coat_mpc_ros.settings.reference import reference_page
from support.data import ROOT

GOOD = "/**:\n  ros__parameters:\n    tau_scale: 1.06\n    q_lag_range: [10, 800]\n"


def load(tmp_path, content):
    path = tmp_path / "p.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings([path])


@pytest.mark.parametrize(
    "name, value, expected",
    [
        ("tau_scale", 2, 2.0),
        ("epsilon", "1e-2", 0.01),
        ("max_trials", "12", 12),
        ("autostart", "True", True),
        ("tuned_weights", "[q_lag, r_steer]", ("q_lag", "r_steer")),
        ("q_lag_range", "1,2", (1.0, 2.0)),
    ],
)
def test_values_take_the_declared_type(name, value, expected):
    found = getattr(Settings().changed({name: value}), name)
    assert found == expected and type(found) is type(expected)


@pytest.mark.parametrize(
    "name, value, words",
    [
        ("tau_scale", 0.9, "tau_scale must be a number from 1.001 to 10, not 0.9"),
        ("tau_scale", float("nan"), "not nan"),
        ("tau_scale", "1,06", "decimal mark"),
        ("epsilon", True, "epsilon must be"),
        ("max_trials", 2.5, "whole number"),
        ("method", "best", "one of coat, coat_paper"),
        ("q_lag_range", [5, 1], "two rising numbers"),
        ("tuned_weights", ["q_lag", "q_lag"], "different names"),
        ("tau_scael", 1.1, "Did you mean tau_scale"),
    ],
)
def test_a_refusal_names_the_cause(name, value, words):
    with pytest.raises(InputError, match=words):
        Settings().changed({name: value})


@pytest.mark.parametrize(
    "content",
    [
        GOOD,
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        GOOD.encode("utf-16-le"),
        GOOD.replace("\n", "\r\n"),
        GOOD.replace("  ", "\t"),
        ("# Größe\n" + GOOD).encode("cp1252"),
        GOOD.replace("/**", "/car_1/tuner"),
        GOOD.replace("/**", "/**/tuner"),
    ],
)
def test_parameter_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == Settings(tau_scale=1.06, q_lag_range=(10, 800))


@pytest.mark.parametrize(
    "content, words",
    [
        (GOOD.replace("/**", "tunr"), "no node 'tunr'. Did you mean tuner"),
        (GOOD.replace("ros__", "ros_"), "not inside a node's ros__parameters"),
        (GOOD.replace("tau_", "tao_"), "p.yaml: There is no setting 'tao_scale'"),
        (GOOD + "    tau_scale: 1.2\n", "line 5: tau_scale is given twice"),
        (GOOD + "  - x\n", "line 5: not valid YAML"),
        ("tau_scale: 1.06\n", "ros__parameters"),
        (
            "tuner: {ros__parameters: {track: oval}}\ncontroller: {ros__parameters: {track: boot}}",
            "two different",
        ),
        ("[" * 5000, "nest"),
        ("", "is empty"),
    ],
)
def test_mistakes_in_a_parameter_file_are_reported(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, content)


def test_written_files_read_back(tmp_path):
    settings = Settings(track="1e3", out="a: b #c", delta=1e-9)
    assert load(tmp_path, format_parameter_file(Settings.values_in(settings))) == settings


@pytest.mark.parametrize("file", sorted(ROOT.glob("config/*.yaml")), ids=lambda file: file.stem)
def test_shipped_files_load_by_name_and_fit_any_namespace(file):
    assert load_settings([file.stem]) == load_settings([file]) != Settings()
    assert "\n/**:\n" in file.read_text()


def test_the_reference_page_is_current():
    assert (ROOT / "docs/parameters.md").read_text() == reference_page(), "run `make docs`"


def test_a_file_may_serve_other_nodes_too(tmp_path):
    theirs = "amcl: {ros__parameters: {max_speed: 9}}\n"
    ours = GOOD + "    wheelbase: 0.3\n    qos_overrides: {/clock: {depth: 1}}\n"
    assert load(tmp_path, theirs + ours) == load(tmp_path, GOOD)
    for slip in (GOOD.replace("tau_", "tao_"), GOOD.replace("/**", "tunr")):
        with pytest.raises(InputError, match="Did you mean"):
            load(tmp_path, theirs + slip)


@pytest.mark.parametrize("text", ["2026_12_23", "2026-12-23", "010", "1.10", "on"])
def test_text_stays_as_it_was_written(tmp_path, text):
    assert load(tmp_path, f"{GOOD}    out: {text}\n").out == text
