"""All the findings of `coat-mpc check`."""

import numpy as np

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.learning.poses import make_log
from coat_mpc_ros.readiness.finding import Finding
from coat_mpc_ros.readiness.heard import Heard
from coat_mpc_ros.readiness.place import PLACE, TRACK, place_finding, track_finding
from coat_mpc_ros.readiness.pose import FEWEST_POSES, pose_findings
from coat_mpc_ros.readiness.scan import SCAN, scan_finding
from coat_mpc_ros.readiness.sensors import imu_finding, pose_stalls, sensed_in, wheel_finding
from coat_mpc_ros.readiness.steering import steering_finding
from coat_mpc_ros.readiness.switch import mux_finding, switch_finding
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track


def findings_in(heard: Heard, settings: Settings, track: Track | None, scan: str) -> list[Finding]:
    """All the findings in what was heard.

    `scan` is the lidar's topic. The steering has a finding only if the car was steered.
    """
    commands = np.reshape(heard.commands, (-1, 3)) - [heard.age, 0, 0]  # On the poses' clock.
    log = make_log(heard.pose_rows, commands)
    sensed = sensed_in(heard, log)
    stalls = pose_stalls(sensed, heard.pose_rows)
    found = [
        *pose_findings(heard, settings, track, sensed.calibration.lag, stalls),
        imu_finding(sensed, heard, settings),
        wheel_finding(sensed, heard, settings),
        switch_finding(heard, settings),
        mux_finding(heard, settings),
    ]
    if not track:
        unchecked = "not checked", "Give the map with --track."
        found += [subject.doubtful(*unchecked) for subject in (TRACK, PLACE, SCAN)]
    else:
        found.append(track_finding(track, settings))
    if track and len(heard.pose_rows) >= FEWEST_POSES:
        has_lidar = kind_of(settings).has_driver or (heard.scans and track.plan)
        found += [
            place_finding(heard, track, settings),
            scan_finding(heard, log, track, settings, scan)
            if has_lidar
            else SCAN.fine("this car needs no lidar"),
        ]
    steering = steering_finding(log, settings)
    return [*found, steering] if steering else found
