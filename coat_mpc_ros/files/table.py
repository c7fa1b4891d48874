"""Numeric tables as spreadsheets, scripts and people write them."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import refuse_long_lines
from coat_mpc_ros.files.units import ANGLE, LENGTH_OR_TIME, Units, factor_to_si
from coat_mpc_ros.files.units import without_unit as without_unit

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LINES_TO_SNIFF = 200
_LONGEST_LINE_MB = 1


@dataclass(frozen=True)
class Table:
    """The columns that were asked for, in SI units, and the file's line for each row.

    `labels` are their names in the header. `cells` has the text of some columns.
    """

    columns: dict[str, NDArray[np.float64]]
    lines: list[int]
    header: list[str]
    labels: dict[str, str]
    cells: dict[str, list[str]] = field(default_factory=dict)


# Each gives the position of every column that it knows, by name: from a header's labels in lower
# case, or from the cells of a first row that has no header. They raise ValueError to refuse.
Finder = Callable[[list[str]], dict[str, int]]


def by_spelling(names: Mapping[str, Collection[str]]) -> Finder:
    """A finder that knows columns by their labels.

    `names` maps each column to its spellings, without units and punctuation.
    """

    def find(labels: list[str]) -> dict[str, int]:
        places: dict[str, int] = {}
        for position, label in enumerate(labels):
            word = re.sub(r"[^a-z0-9]", "", without_unit(label))
            for name in (name for name, spellings in names.items() if word in spellings):
                if places.setdefault(name, position) != position:
                    other = labels[places[name]]
                    raise ValueError(f"both {other!r} and {label!r} could be {name}. Rename one")
        return places

    return find


def rows_of(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not empty."""
    refuse_long_lines(text, path, _LONGEST_LINE_MB)
    lines = text.replace("\u2212", "-").split("\n")
    return _split(lines, _find_delimiter(lines, path))


def read_table(
    text: str,
    path: Path,
    by_header: Finder | None,
    by_position: Finder,
    *,
    cure: str,
    allow_gaps: bool = False,
    angles: Collection[str] = (),
    units: Mapping[str, Units] | None = None,
    as_text: Collection[str] = (),
) -> Table:
    """Read the columns that `by_header`, or else `by_position`, finds in `text`.

    Without `by_header`, any header is passed over. `cure` is for columns that neither finds. With
    `allow_gaps`, a missing value becomes NaN. Otherwise it is an error. `angles` names the columns
    that hold one, and `units` those that hold neither an angle, a length nor a time. The cells of
    the columns `as_text` are kept too.
    """
    units = {**dict.fromkeys(angles, ANGLE), **(units or {})}
    rows = rows_of(text, path)
    above: list[tuple[int, list[str]]] = []
    for first in rows:
        if _is_data(first[1]):
            break
        above.append(first)
    header, places = _find_header(above, by_header, units, path) if by_header else ([], {})
    if not places:
        places = _by_position(first, above if by_header else [], by_position, cure, path)

    # Below the header, a row with any number in it is data, however damaged.
    below = above[[cells for _, cells in above].index(header) + 1 :] if header else []
    damaged = [row for row in below if _numbers_in(row[1])]
    values: list[list[float]] = []
    numbers: list[int] = []
    texts: dict[str, list[str]] = {name: [] for name in as_text if name in places}
    width = max(len(first[1]), len(header))
    for number, cells in chain(damaged, [first], rows):
        if _is_comment(cells) or cells == header:
            continue
        if len(cells) > width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where {width} are expected. "
                "If commas are both separator and decimal mark, save it with semicolons."
            )
        row = [_number(_cell(cells, i)) * scale for i, scale in places.values()]
        if not allow_gaps and not all(map(math.isfinite, row)):
            name = next(n for n, v in zip(places, row, strict=True) if not math.isfinite(v))
            found = _cell(cells, places[name][0])[:30]
            raise InputError(
                f"{path}, line {number}: {name} is {found!r}, which is not a number. "
                "Mend or remove the line."
            )
        values.append(row)
        numbers.append(number)
        for name, column in texts.items():
            column.append(_cell(cells, places[name][0]))
    columns = np.array(values, dtype=float).reshape(-1, len(places)).T
    named = _without_comment_mark(header)
    labels = {name: named[i] if named else f"column {i + 1}" for name, (i, _) in places.items()}
    return Table(dict(zip(places, columns, strict=True)), numbers, header, labels, texts)


def _cell(cells: list[str], position: int) -> str:
    """The cell at `position`, or "" beyond the row's end, where empty cells have been cut off."""
    return cells[position] if position < len(cells) else ""


def _without_comment_mark(header: list[str]) -> list[str]:
    return header[1:] if header[:1] == ["#"] else header


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, start=1):
        if delimiter == " ":
            cells = line.split()
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        cells = [cell.strip(" \t'\"") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    numbers = _numbers_in(cells)
    return numbers >= 2 and 2 * numbers >= sum(map(bool, cells)) and not _is_comment(cells)


def _find_delimiter(lines: list[str], path: Path) -> str:
    head = list(islice(filter(str.strip, lines), _LINES_TO_SNIFF))
    scores = {
        delimiter: sum(
            _numbers_in(cells) / sum(map(bool, cells))
            for _, cells in _split(head, delimiter)
            if _is_data(cells)
        )
        for delimiter in _DELIMITERS
    }
    best = max(scores.values())
    if best == 0:
        raise InputError(f"{path} has no rows of numbers. Check that it is the right file.")
    return next(d for d in _DELIMITERS if scores[d] >= 0.8 * best)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _find_header(
    above: list[tuple[int, list[str]]], find: Finder, units: Mapping[str, Units], path: Path
) -> tuple[list[str], dict[str, tuple[int, float]]]:
    """The header's cells, and each known column's position and factor to SI."""
    for number, original in reversed(above):
        cells = _without_comment_mark(original)
        labels = [cell.lstrip("#% ").lower().replace("°", "deg") for cell in cells]
        try:
            found = find(labels)
            places = {
                name: (i, factor_to_si(labels[i], units.get(name, LENGTH_OR_TIME)))
                for name, i in found.items()
            }
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
        if len(places) >= 2:
            return original, places
    return [], {}


def _by_position(
    first: tuple[int, list[str]],
    above: list[tuple[int, list[str]]],
    find: Finder,
    cure: str,
    path: Path,
) -> dict[str, tuple[int, float]]:
    number, cells = first
    if above and len(above[-1][1]) == len(cells) and not above[-1][1][0].startswith("#"):
        labels = ", ".join(above[-1][1])[:80]
        raise InputError(f"{path}, line {above[-1][0]}: unknown columns ({labels}). {cure}")
    if not (found := find(cells)):
        raise InputError(
            f"{path}, line {number}: {len(cells)} columns without a header are ambiguous. {cure}"
        )
    return {name: (position, 1.0) for name, position in found.items()}
