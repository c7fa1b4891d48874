"""Notice a sensor that still sends, but no longer tells the truth."""

import math

_MEMORY = 0.5  # s
_CLEARLY = 1 / 3  # The commands must be so much nearer to the poses than the sensor is.
_DISTRUSTED_FOR = 10.0  # s after it was last wrong.


class CrossCheck:
    """The poses may be wrong too, so the commands decide: they must side with the poses.

    It compares an angle or a distance. `most` is how far the sensor and the poses may differ.
    """

    def __init__(self, most: float) -> None:
        self._most, self._wrong_at = most, -math.inf
        self._sensed = self._commanded = 0.0  # Since the last pose.
        self._sensor_ahead = self._commands_ahead = 0.0  # Of the poses, lately.

    def is_trusted(self, time: float) -> bool:
        return not 0 <= time - self._wrong_at < _DISTRUSTED_FOR

    def add(self, sensed: float, commanded: float) -> None:
        """Take a change as the sensor has it, which may be NaN, and as the commands should give."""
        self._sensed, self._commanded = self._sensed + sensed, self._commanded + commanded

    def has_failed(self, seen: float, seconds: float, time: float) -> bool:
        """Take the change from one pose to the next. Returns whether the trust has just ended."""
        sensed, commanded, was_trusted = self._sensed, self._commanded, self.is_trusted(time)
        self._sensed = self._commanded = 0.0
        kept = math.exp(-seconds / _MEMORY)
        if math.isfinite(sensed + commanded):
            self._sensor_ahead = kept * self._sensor_ahead + sensed - seen
            self._commands_ahead = kept * self._commands_ahead + commanded - seen
            sensor, commands = self._sensor_ahead, self._commands_ahead
            is_the_odd_one = abs(commands) < _CLEARLY * abs(sensor)
            if is_the_odd_one and abs(sensor) > self._most:
                self._wrong_at = time
        return was_trusted and not self.is_trusted(time)
