"""The default method on fresh problems of each kind, and what each of its terms is worth."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from statistics import fmean, median
from unittest.mock import patch

from joblib import Parallel, delayed

from benchmarks.problems import KINDS, Result, draw, solve

_FRESH = range(6000, 6060)  # After a change to the method, use new numbers.
_FOR_ABLATIONS = range(6100, 6150)
# Each ablation replaces names in coat_mpc_ros.tuning.
_ABLATIONS: dict[str, dict[str, object]] = {
    "Nothing": {},
    "The caution term": {"frontier.CAUTION": 0},
    "The linear kernel": {"constants.TREND": 1e-9},
    "Averaging (the medians alone)": {"constants.SPREAD": 1e-6},
    "The track-use GP": {},
    "The short first step": {"reach.FIRST_STEP": 1},
}


@contextmanager
def _without(term: str) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in _ABLATIONS[term].items():
            stack.enter_context(patch(f"coat_mpc_ros.tuning.{name}", value))
        yield


def _solve(kind: str, number: int, term: str = "Nothing") -> Result:
    with _without(term):
        return solve(draw(kind, number), number, tell_use=term != "The track-use GP")


def _row(name: str, runs: Sequence[Result]) -> str:
    return (
        f"| {name} | {median(r.trials for r in runs):g} | {fmean(r.gap for r in runs):.1%} "
        f"| {fmean(r.missed for r in runs):.0%} | {fmean(r.slow_laps for r in runs):.2f} "
        f"| {fmean(r.departures for r in runs):.2f} "
        f"| {fmean(r.status == 'converged' for r in runs):.0%} |"
    )


_HEAD = "| Median trials | Gap | Half the gain missed | Slow laps | Departures | Converged |"


def problems(numbers: range = _FRESH) -> None:
    print("| Kind", _HEAD)
    for kind in KINDS:
        print(_row(kind, Parallel(-1)(delayed(_solve)(kind, n) for n in numbers)), flush=True)


def ablations() -> None:
    """On all kinds together. Slow laps and departures are rare, so they are counted."""
    print("| Removed | Median trials | Gap | Slow laps | Departures |")
    cases = [(kind, number) for kind in KINDS for number in _FOR_ABLATIONS]
    for term in _ABLATIONS:
        runs = Parallel(-1)(delayed(_solve)(*case, term) for case in cases)
        print(
            f"| {term} | {median(r.trials for r in runs):g} | {fmean(r.gap for r in runs):.1%} "
            f"| {sum(r.slow_laps for r in runs)} | {sum(r.departures for r in runs)} |",
            flush=True,
        )
