"""`make acceptance`: the figures of docs/results.md. Name checks or studies to run only those."""

import sys
import time

from benchmarks import (
    adapting,
    advice,
    endurance,
    f1tenth,
    generalisation,
    learning_quality,
    racing,
    real_bags,
    rigid_car,
    sectors,
    stops,
    sturdiness,
)

CHECKS = {
    "unknown_cars": racing.unknown_cars,
    "f1tenth": f1tenth.f1tenth,
    "changes": adapting.changes,
    "real_logs": learning_quality.real_logs,
    "real_bags": real_bags.real_bags,
    "stops": stops.stops,
    "sectors": sectors.sectors,
    "problems": generalisation.problems,
}
STUDIES = {  # Too long to run by default.
    "unchanged": adapting.unchanged,
    "advice": advice.advice,
    "new_track": advice.new_track,
    "other_tracks": racing.other_tracks,
    "rigid_car": rigid_car.rigid_car,
    "plain_stops": lambda: stops.stops(racing.CAR),
    "twins": learning_quality.twins,
    "glitches": stops.glitches,
    "ablations": generalisation.ablations,
    "sturdiness": sturdiness.sturdiness,
    "hour": endurance.hour,
    "kills": endurance.kills,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CHECKS:
        print(f"\n{name}", flush=True)
        began = time.monotonic()
        (CHECKS | STUDIES)[name]()
        print(f"({time.monotonic() - began:.0f} s)", flush=True)
