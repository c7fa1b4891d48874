"""`make acceptance`: the long checks behind docs/results.md. Name some to run only those."""

import sys

from benchmarks import endurance, generalisation, learning_quality, stops, tuning_quality

CHECKS = {
    "unknown_cars": learning_quality.unknown_cars,
    "real_logs": learning_quality.real_logs,
    "twins": learning_quality.twins,
    "stops": stops.stops,
    "glitches": stops.glitches,
    "problems": generalisation.problems,
    "ablations": generalisation.ablations,
    "sturdiness": tuning_quality.sturdiness,
    "hour": endurance.hour,
    "kills": endurance.kills,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CHECKS:
        print(f"\n{name}", flush=True)
        CHECKS[name]()
