"""`make bench`: each figure beside its baseline, in one run. Name some to run only those."""

import subprocess
import sys

from benchmarks import speed_control, speed_decisions, speed_programs

BENCHMARKS = {
    "step": speed_control.step,
    "estimator": speed_control.estimator_step,
    "race_line": speed_control.race_lines,
    "coat_paper": speed_decisions.coat_paper,
    "coat": speed_decisions.coat,
    "sectors": speed_decisions.sectors,
    "sim": speed_programs.sim,
    "help": speed_programs.help_and_mistakes,
    "fit": speed_programs.fit,
    "warm_up_fits": speed_programs.warm_up_fits,
    "real_time": speed_programs.real_time,
    "replay": speed_programs.replay,
    "latency": speed_control.latency,
}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        BENCHMARKS[sys.argv[1]]()
    else:  # A process for each, so that one's memory and imports do not count for the next.
        for name in sys.argv[1:] or BENCHMARKS:
            subprocess.run([sys.executable, "-m", __spec__.name, name], check=True)
