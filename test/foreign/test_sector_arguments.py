"""From `@START..END`, or from ForzaETH's file, to the sectors of a run."""

import json
import shutil

import numpy as np
import pytest
import yaml

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign.forza import read_scalers
from coat_mpc_ros.nodes.tune_plan import for_other_nodes
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Address
from coat_mpc_ros.track.loading import load_track
from coat_mpc_ros.track.sector_layout import lay_out
from support.data import DEMO, ROOT

HALL = str(ROOT / "examples/hall.yaml")


def laid_out(*stretches):
    names = [f"/n:p{index}=0..1{stretch}" for index, stretch in enumerate(stretches)]
    return lay_out(Settings(tuned_parameters=names), DEMO)


def test_stretches_become_sectors_in_driving_order():
    assert laid_out("@6..2", "", "@2..6", "@2..6") == ([2, 6], [1, None, 0, 0])
    assert laid_out("@0..3", "@5..7") == ([0, 3, 5, 7], [0, 2])
    assert laid_out("@0..3.02", f"@3..{DEMO.length:.1f}") == ([0, 3], [0, 1])


@pytest.mark.parametrize(
    "stretches, cause",
    [
        (("@0..4", "@3..6"), "overlap"),
        (("@0..4", "@0..6"), "overlap"),
        (("@8..2", "@1..3"), "overlap"),
        (("@0..400",), "m long"),
        (("@1..1.01",), "too short"),
        (("@1...3",), "START..END"),
        (("@3",), "START..END"),
        (("@-1..3",), "START..END"),
    ],
)
def test_stretches_that_do_not_fit_are_refused(stretches, cause):
    with pytest.raises(InputError, match=cause):
        laid_out(*stretches)


def forza_files(folder, places, ends=((0, 29), (30, 69), (70, 99)), flat=False):
    points = [dict(zip(("x_m", "y_m"), DEMO.pose(s), strict=False)) for s in places]
    line = {"global_traj_wpnts_iqp": {"wpnts": points}}
    (folder / "global_waypoints.json").write_text(json.dumps(line))
    values = {"global_limit": 0.9, "n_sectors": len(ends)}
    values |= {
        f"Sector{k}": {"start": a, "end": b, "scaling": 0.5} for k, (a, b) in enumerate(ends)
    }
    document = values if flat else {"sector_tuner": {"ros__parameters": values}}
    (folder / "speed_scaling.yaml").write_text(yaml.safe_dump(document))
    return folder / "speed_scaling.yaml"


@pytest.mark.parametrize("flat", [False, True])
def test_forzas_waypoints_are_found_on_a_track_with_another_start(tmp_path, flat):
    places = 4 + DEMO.length * np.arange(100) / 100
    file = forza_files(tmp_path, places, flat=flat)
    found = [*map(Address.parse, read_scalers(f"{file}=0.4..0.9", DEMO))]
    assert [str(each) for each in found] == [f"sector_tuner:Sector{k}.scaling" for k in range(3)]
    expected = places[[[0, 30], [30, 70], [70, 0]]] % DEMO.length
    assert np.allclose([each.stretch for each in found], expected, atol=0.01)
    assert found[0].span == (0.4, 0.9)


def test_forzas_file_is_refused_if_its_waypoints_do_not_fit(tmp_path):
    places = DEMO.length * np.arange(100) / 100
    for given, cause in ((-places, "reverse_track"), (places[:80], "Slice the sectors again")):
        with pytest.raises(InputError, match=cause):
            read_scalers(str(forza_files(tmp_path, given)), DEMO)
    file = forza_files(tmp_path, places)
    with pytest.raises(InputError, match="is not on"):
        read_scalers(str(file), load_track(HALL))
    (tmp_path / "global_waypoints.json").unlink()
    with pytest.raises(InputError, match="beside it"):
        read_scalers(str(file), DEMO)


def test_track_use_gets_a_scale_unless_the_user_or_an_old_run_has_one(tmp_path):
    given = Settings(track=HALL, car_width=0.3, tuned_parameters=["/n:v"], early_signs=True)
    old = shutil.copytree(ROOT / "test/samples/run_v4", tmp_path / "old")
    found = [
        for_other_nodes(given.changed(values), load_track(HALL), print)
        for values in ({}, {"track_use_width": 2}, {"abandon_track_use": 0.8}, {"out": old})
    ]
    assert [each.track_use_width for each in found] == [1.2, 2, 0, 0]
    assert [each.early_signs for each in found] == [True, True, True, False]
