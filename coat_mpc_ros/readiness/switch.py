"""What stops the car: the dead-man switch, the mux, and a sensor that must keep arriving."""

import numpy as np

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.control.dead_man import DeadMan
from coat_mpc_ros.readiness.finding import Finding, Subject
from coat_mpc_ros.readiness.heard import Heard, rate_of
from coat_mpc_ros.settings.catalogue import InterfaceSettings

SWITCH, MUX, COMMANDS = Subject("Dead-man switch"), Subject("Mux"), Subject("Commands")


def silent_switch(topic: str) -> Finding:
    return SWITCH.wrong(
        f"nothing is arriving on dead_man_topic {topic}, so nobody could stop the car",
        "Check the joystick's battery and its receiver.",
    )


def switch_finding(heard: Heard, settings: InterfaceSettings) -> Finding:
    topic, times = settings.dead_man_topic, heard.dead_man
    if not topic:
        if kind_of(settings).has_driver:
            cure = "A joystick that is unplugged will not stop the car. Set it to joy."
            return SWITCH.doubtful("dead_man_topic is empty", cure)
        return SWITCH.fine("none is used, as dead_man_topic is empty")
    if not (times or "dead_man_topic" in heard.offered):
        if not heard.is_live:
            return SWITCH.doubtful(f"the bag has no {topic}", "Record it too, or check live.")
        return SWITCH.doubtful(
            f"nobody publishes dead_man_topic {topic}",
            "A joystick that is unplugged will not stop the car. Start the joystick's driver.",
        )
    switch = DeadMan(topic)
    if len(times):
        switch.hear(times[-1])
    if switch.is_silent(heard.ended):
        return silent_switch(topic)
    value = f"{topic} at {rate_of(times):.0f} Hz"
    if switch.is_silent(times[-1] + (gap := np.diff(times, prepend=times[0]).max())):
        cure = "Such a gap stops the car. Set the joystick's autorepeat_rate to 20 Hz."
        return SWITCH.doubtful(f"{value}, with a gap of {gap:.2f} s", cure)
    return SWITCH.fine(value)


def mux_finding(heard: Heard, settings: InterfaceSettings) -> Finding:
    """The finding on the mux, or on the way of the commands for a car without one."""
    car = kind_of(settings)
    subject = MUX if car.has_driver else COMMANDS
    if heard.rivals:
        value = f"{', '.join(heard.rivals)} publishes {car.command_topic} too"
        return subject.doubtful(value, "End it before you enable the car.")
    if not heard.is_obeyed:
        cure = "Start the car's driver, or mend command_topic."
        return subject.doubtful(f"nobody listens to {car.command_topic}", cure)
    if not (car.has_driver or heard.is_live or heard.commands):
        cure = "Record them too, or check that --config is the one for this car."
        return subject.doubtful("the bag has none for this kind of car", cure)
    if not car.has_driver:
        return subject.fine(
            f"the car listens to {car.command_topic}"
            if heard.is_live
            else f"the bag has {len(heard.commands)}"
        )
    if len(heard.commands) < 2:
        return subject.doubtful(
            f"nothing came on applied_topic {car.applied_topic}".rstrip(),
            "Let go of all buttons, and check the mux and that topic's name. Without it, a car "
            "that you hold counts as stuck.",
        )
    rate = rate_of([time for time, _, _ in heard.commands])
    return subject.fine(f"it passes commands on at {rate:.0f} Hz")
