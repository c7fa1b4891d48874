"""The pose's rate, age, frame and noise."""

from collections.abc import Sequence

import numpy as np

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.control.faults import Fault
from coat_mpc_ros.estimation.noise import noise_of
from coat_mpc_ros.estimation.odometry import RIDE_OUT, is_from_another_clock, oldest_allowed
from coat_mpc_ros.readiness.finding import Finding, Subject
from coat_mpc_ros.readiness.heard import Heard, rate_of
from coat_mpc_ros.settings.catalogue import GuardSettings
from coat_mpc_ros.track.geometry import Track

RATE, AGE, FRAME, NOISE = map(Subject, ("Pose rate", "Pose age", "Pose frame", "Pose noise"))
FEWEST_POSES = 4
_LEAST_RATE = 13.0  # Hz. A slower pose is lost if a single message is.
_WRONG_SHARE, _DOUBTFUL_SHARE = 0.7, 0.8  # Of the control rate.
_WRONG_NOISE, _DOUBTFUL_NOISE = 0.33, 0.17  # Of the car's width.
_FASTER = "Speed up the localiser. For AMCL or slam_toolbox, set odom_topic to /tf."


def pose_findings(
    heard: Heard,
    settings: GuardSettings,
    track: Track | None,
    lag: float = 0.0,
    stalls: Sequence[float] = (),
) -> list[Finding]:
    """The findings on the poses' rate, age, frame and noise.

    Driving shows the `lag` of the poses behind the gyro, and their `stalls` by the wheels.
    """
    if len(heard.pose_rows) < FEWEST_POSES:
        return [_too_few(heard)]
    frame = frame_finding(heard.frame, settings, track)
    noise = _noise(heard, settings, stalls)
    return [_rate(heard, settings), _age(heard, settings, lag), frame, noise]


def _too_few(heard: Heard) -> Finding:
    if len(heard.poses) >= FEWEST_POSES:
        return RATE.wrong("the poses hold a NaN, or repeat one stamp", "Check the localiser.")
    if heard.poses:
        return RATE.wrong(f"only {len(heard.poses)} came", _FASTER)
    return RATE.wrong(*(heard.silence or ("no pose came", "Check odom_topic.")))


def _rate(heard: Heard, settings: GuardSettings) -> Finding:
    stamps = heard.pose_rows[:, 0]
    rate = rate_of(stamps)
    value = f"{rate:.3g} Hz"
    cure = f"The controller runs at {settings.rate:g} Hz, and needs as many poses. {_FASTER}"
    if rate < max(min(_LEAST_RATE, _WRONG_SHARE * settings.rate), 1 / settings.odometry_timeout):
        return RATE.wrong(value, cure)
    if heard.is_live and (silent := heard.ended - heard.poses[-1][0]) > RIDE_OUT:
        return RATE.wrong(f"{value}, but none in the last {silent:.1f} s", "Check the localiser.")
    if rate < _DOUBTFUL_SHARE * settings.rate:
        return RATE.doubtful(value, cure)
    if (gap := np.diff(stamps).max()) > settings.odometry_timeout:
        cure = "Such a gap can stop the car. Check the computer's load and the network."
        return RATE.doubtful(f"{value}, with a gap of {gap:.2f} s", cure)
    return RATE.fine(value)


def _age(heard: Heard, settings: GuardSettings, lag: float) -> Finding:
    age, most = heard.age, oldest_allowed(settings.delay)
    if not settings.shared_clock:
        age, value = 0.0, "not known, as shared_clock is false"
    elif is_from_another_clock(age):
        cure = "Set the clocks of both computers, or use_sim_time, or else shared_clock to false."
        return AGE.doubtful(f"the stamps are {-age:+.3g} s off this clock", cure)
    else:
        value = f"{1e3 * max(age, 0):.0f} ms"
    if lag:
        value += f", and the poses lag the gyro by {1e3 * lag:.0f} ms"
    if age + lag > most:
        _, _, cure = Fault.OLD.advice.partition(". ")
        allowed = f"a delay of {settings.delay:g} s allows {1e3 * most:.0f} ms"
        return AGE.wrong(f"{value}, where {allowed}", cure)
    return AGE.fine(value)


def frame_finding(frame: str, settings: GuardSettings, track: Track | None) -> Finding:
    """The finding on whether the poses are in the track's frame.

    A map is in the frame of its localiser. Motion capture names its frame as it likes.
    """
    if frame.strip("/") in ("", settings.frame_id.strip("/")):
        return FRAME.fine(repr(frame) if frame else "none is named")
    ours, is_mapped = settings.frame_id, kind_of(settings).has_driver or (track and track.plan)
    return (FRAME.wrong if is_mapped else FRAME.doubtful)(
        f"{frame!r}, and the track in {ours!r}",
        f"Wheel odometry drifts, so give odom_topic a pose in {ours!r}. If this one is right, set "
        f"frame_id to {frame.strip('/')!r}.",
    )


def _noise(heard: Heard, settings: GuardSettings, stalls: Sequence[float]) -> Finding:
    rows = heard.pose_rows
    if not rows[:, 1:].any():
        cure = "Unless the car stands exactly there, check that it is tracked."
        return NOISE.doubtful("every pose is all zeros", cure)
    noise = noise_of(rows)
    value = f"{1e2 * noise:.1f} cm" if noise else "negligible"
    cure = (
        "The car would follow that noise. Check the localiser's settings, and its map or markers."
    )
    if noise > _WRONG_NOISE * settings.car_width:
        return NOISE.wrong(value, cure)
    if noise > _DOUBTFUL_NOISE * settings.car_width:
        return NOISE.doubtful(value, cure)
    if stalls:
        times = "once" if len(stalls) == 1 else f"{len(stalls)} times"
        return NOISE.doubtful(
            f"{value}, but it disagreed with the wheels {times}, by up to {max(stalls):.1f} m",
            "Unless they slipped, the pose stalls or jumps, which can stop the car. Check the "
            "localiser's load, and its map.",
        )
    return NOISE.fine(value)
