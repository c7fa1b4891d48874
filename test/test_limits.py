"""Files that would take minutes or gigabytes to read are refused before that."""

import json
import tracemalloc

import pytest

from coat_mpc_ros.files.text import parse_yaml

NUMBERS = ["1.2345"] * 700_000


def aliases(item):
    levels = (f"a{n + 1}: &a{n + 1} {item.format(', '.join([f'*a{n}'] * 9))}" for n in range(9))
    return "\n".join(["a0: &a0 {k: 1}", *levels, "/**: {ros__parameters: {q_lag_range: *a9}}"])


@pytest.mark.parametrize(
    "name, make, words",
    [
        ("t.csv", lambda: ",".join(NUMBERS * 2), "line 1 is over 4 MB long"),
        ("t.csv", lambda: "x y\n" + " ".join(NUMBERS[:300_000]), "line 2 is over 1 MB long"),
        ("t.yaml", lambda: f"xCoords: [{', '.join(NUMBERS)}]", "line 1 is over 4 MB long"),
        ("t.json", lambda: json.dumps({"X": [1.5] * 300_000}), "over 200,000 points"),
        ("t.yaml", lambda: aliases("[{}]"), "aliases"),
        ("t.yaml", lambda: aliases("{{<<: [{}]}}"), "aliases"),
        ("t.yaml", lambda: "xCoords: &a [*a]", "aliases"),
    ],
    ids=["commas", "spaces", "yaml", "json", "aliases", "merged aliases", "alias in itself"],
)
def test_a_track_is_refused_in_little_memory(cli, tmp_path, name, make, words):
    (tmp_path / name).write_text(make())
    cli("track", "demo")  # The imports are not what is measured.
    tracemalloc.start()
    code, _, error = cli("track", tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code, error.count("\n")) == (2, 1) and words in error and peak < 60e6


def test_aliases_in_a_parameter_file_are_refused_only_if_they_multiply(cli, tmp_path):
    (tmp_path / "a.yaml").write_text(aliases("[{}]"))
    assert "aliases" in cli("track", "demo", "--config", tmp_path / "a.yaml")[2]
    assert parse_yaml("a: &a [1, 2]\nb: *a", tmp_path) == {"a": [1, 2], "b": [1, 2]}
