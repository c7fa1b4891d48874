"""The one exception that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches

REFUSED = 2  # Exit code after an InputError. Launchers do not restart a node that gives it.


class InputError(ValueError):
    """Something the user can mend. The message is one line that names the cause and the cure."""


def suggest(word: str, known: Iterable[str], otherwise: str) -> str:
    """A "Did you mean" sentence when `word` looks like a slip for one of `known`."""
    close = get_close_matches(word.lower(), list(known), n=1)
    return f"Did you mean {close[0]}?" if close else otherwise


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence with the names in `known` that are most like `word`, however unlike."""
    near = get_close_matches(word, list(known), n=3, cutoff=0)
    return f"The nearest names are {', '.join(near)}." if near else ""
