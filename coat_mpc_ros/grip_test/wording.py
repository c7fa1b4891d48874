"""What the terminal says of the grip test."""

from coat_mpc_ros.grip_test.stages import Shown
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import setting_of, tuned

ANNOUNCEMENT = (
    "Grip test: after a few gentle seconds, the car will BRAKE HARD once and SWERVE a few times, "
    "on purpose. Letting go of the dead-man switch ends a manoeuvre at once. Set test_grip to "
    "false to do without."
)


def manoeuvre_line(kind: str, acceleration: float, speed: float) -> str:
    return f"Next: a {kind} of {acceleration:.1f} m/s², at {speed:.1f} m/s."


def untested_line(cause: str) -> str:
    return f"No grip test, because {cause}. Warming up in small steps, to a slower pace."


def tuning_line(settings: Settings) -> str:
    spans = dict.fromkeys(
        f"{setting_of(t.name)} from {t.seed:g}, within {t.low:g} to {t.high:g}"
        for t in tuned(settings)
    )
    return f"On the measured grip, the trials tune {', and '.join(spans)}."


def result_line(shown: Shown) -> str:
    line = f"The grip test is over. The car has shown a grip of {shown.grip:.1f} m/s²"
    line += f", and braked at {shown.braking:.1f} m/s²." if shown.braking else "."
    if shown.fit.is_at_peak:
        return line
    return f"{line} It may have more: its steering, its limits or the room allowed no slide."
