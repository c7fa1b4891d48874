"""Which weights to drive: the tuner's, or the safe ones that it sent along."""

import math

from coat_mpc_ros.laps.records import GIVEN_UP, Request

TUNER_TIMEOUT = 1.0  # s without a word from the tuner.


class Choice:
    """`now` is the receiver's clock, in seconds."""

    def __init__(self, first: Request) -> None:
        self.requested = self.fallback = self.active = first
        self.tuner_heard_at = -math.inf
        self._given_up: Request | None = None

    def take(self, request: Request) -> None:
        self.requested = request
        self.fallback = Request(request.fallback) if request.fallback else request

    def give_up(self, token: str) -> None:
        """Give up the trial with this token, as the lap timer has done."""
        if token == self.requested.token and self.requested.track_use_limit:
            self._given_up = self.requested

    def tuner_is_alive(self, now: float) -> bool:
        return now - self.tuner_heard_at < TUNER_TIMEOUT

    def update(self, now: float, track_use: float, under_way: bool) -> bool:
        """Choose the `active` request.

        Untried weights need a moving car, room to the border, and a tuner that is watching. Returns
        whether `active` has changed.
        """
        requested = wanted = self.requested
        if self.active is requested and 0 < requested.track_use_limit < track_use:
            self._given_up = requested
        if requested == self._given_up:  # The token tells a lap timer that did not see it happen.
            wanted = Request(
                self.fallback.weights,
                requested.trial,
                token=requested.token + GIVEN_UP,
                track_use_limit=requested.track_use_limit,
            )
        elif not (under_way and self.tuner_is_alive(now)):
            wanted = self.fallback
        before, self.active = self.active, wanted
        return wanted is not before and wanted != before
