"""How often a run's car left the track, by its journal."""

from coat_mpc_ros.store.journal import Event


class DepartureCount:
    """This package's lap timer reports each departure. Another one only shows them in its laps.

    The two counts overlap, so the larger holds. Version 1 had only the second.
    """

    def __init__(self, version: int) -> None:
        self.tokens: set[str] = set()
        self._in_laps = self._in_version_1 = 0
        self._version = version

    @property
    def total(self) -> int:
        return self._in_version_1 + max(len(self.tokens), self._in_laps)

    def apply(self, event: Event) -> None:
        match event["event"]:
            case "departure":
                self.tokens.add(event["token"])
            case "trial" | "check" | "overrun":
                self._in_laps += (event["track_use"] or 0.0) > 1
            case "stage_end":
                self._in_laps += event["departures"]
            case "resume" if self._version == 1:
                self._in_version_1, self._in_laps = self.total, 0
                self._version = event.get("version", 1)
