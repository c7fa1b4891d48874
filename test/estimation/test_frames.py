import math

import pytest

from coat_mpc_ros.estimation.frames import LiveFrames, Transform


def link(parent, child, stamp=0.0, x=0.0, yaw=0.0):
    return Transform(parent, child, stamp, (x, 0, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))


def test_amcl_gives_a_pose_with_each_odometry_until_it_dies():
    frames = LiveFrames("map", "")
    assert frames.add([link("odom", "base_link", 5.0)], 0.0) is None
    assert "no way leads from map" in frames.why_no_pose(0.0)[0]
    assert frames.add([link("map", "odom", 6.0, x=1, yaw=math.pi / 2)], 0.0) is None  # Post-dated.
    pose = frames.add([link("odom", "base_link", 5.02, x=2)], 0.02)
    assert (pose.time, *pose.body[:3]) == pytest.approx((5.02, 1, 2, math.pi / 2))
    assert frames.add([link("odom", "base_link", 6.1, x=2)], 1.1) is None
    assert "from map to odom" in frames.why_no_pose(1.1)[0]


def test_the_stock_particle_filter_is_followed_through_its_laser():
    frames = LiveFrames("map", "")
    frames.add_static([link("base_link", "laser", x=0.27)])
    assert frames.add([link("odom", "base_link", 1.0, x=9)], 0.0) is None
    assert frames.add([link("map", "laser", 1.0, x=math.nan)], 0.0) is None
    assert frames.add([link("map", "laser", 1.0, x=1)], 0.0).x == pytest.approx(0.73)


def test_of_two_cars_one_must_be_named():
    links = [link("map", "a/base_link", 1.0, x=1), link("map", "b/base_link", 1.0, x=2)]
    assert LiveFrames("map", "").add(links, 0.0) is None
    assert LiveFrames("map", "b/base_link").add(links, 0.0).x == 2
