"""The one place where a user's text file is decoded."""

import codecs
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from coat_mpc_ros.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE_PADDING = "\x1a\x00"
_DEEPEST_YAML = 100
_LONGEST_LINE_MB = 4  # A list of a track's 200,000 x, with all their digits.
_ALIASED_CHARACTERS = 100_000  # What aliases may repeat in a short file.


def read_text(path: Path, limit_mb: float) -> str:
    """The file's text with `\\n` line ends, whatever its encoding."""
    try:
        with path.open("rb") as file:
            limit = int(limit_mb * 1e6)
            if path.stat().st_size > limit or len(raw := file.read(limit + 1)) > limit:
                raise InputError(
                    f"{path} is over the limit of {limit_mb:g} MB. "
                    "Check that it is the right file, or thin it out."
                )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    text = _decode(raw).rstrip(_END_OF_FILE_PADDING).lstrip("\ufeff")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file. Export it as CSV, YAML or JSON.")
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it is the right file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def refuse_long_lines(text: str, path: Path, limit_mb: float = _LONGEST_LINE_MB) -> None:
    """Raise InputError for a line that is longer than `limit_mb`.

    Parsing a line of millions of values would take many seconds, and a gigabyte.
    """
    limit, start = int(limit_mb * 1e6), 0
    while start + limit < len(text):
        line_end = text.rfind("\n", start, start + limit + 1)
        if line_end < 0:
            number = text.count("\n", 0, start) + 1
            raise InputError(
                f"{path}, line {number} is over {limit_mb:g} MB long. Check that it is the right "
                "file, and that its rows end in line breaks."
            )
        start = line_end + 1


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and column names are ASCII in every code page, so only titles can be misread.
        return raw.decode("cp1252", errors="replace")


def parse_yaml(text: str, path: Path, as_written: bool = False) -> Any:
    """Parse one YAML document. A repeated key is refused: YAML would silently keep the last.

    `as_written` leaves numbers and truth values as text. Dates always stay text.
    """
    refuse_long_lines(text, path)

    import yaml

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

    def mapping(self: Any, node: Any) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(
                        f"{path}, line {key.start_mark.line + 1}: {key.value} is given twice. "
                        "Keep one."
                    )
                seen.add(key.value)
        return self.construct_mapping(node, deep=True)

    strict: Any = type("StrictLoader", (loader,), {})
    strict.add_constructor("tag:yaml.org,2002:map", mapping)
    for tag in ("timestamp", "int", "float", "bool") if as_written else ("timestamp",):
        strict.add_constructor(f"tag:yaml.org,2002:{tag}", strict.construct_scalar)
    text = text.expandtabs(2)
    try:
        _refuse_outsized(yaml.parse(text, loader), path, max(len(text), _ALIASED_CHARACTERS))
        return yaml.load(text, strict)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or "unreadable character"
        raise InputError(f"{path}{where}: not valid YAML ({problem}). Mend it there.") from None


def _refuse_outsized(events: Iterable[Any], path: Path, most_repeated: int) -> None:
    """Refuse a document that is too deep, or whose aliases repeat too many characters.

    The C parser overflows its stack on the first. With the second, a few lines fill the memory.
    """
    import yaml

    size = repeated = 0.0
    sizes: dict[str | None, float] = {}  # Of what each anchor names.
    opened: list[tuple[str | None, float]] = []  # Each collection's anchor, and the size before it.
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            size += sizes[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
            repeated += sizes.get(event.anchor, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            sizes[event.anchor] = math.inf  # Until its end, an alias would put it inside itself.
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        if len(opened) > _DEEPEST_YAML:
            raise InputError(f"{path} is nested too deeply. Check that it is the right file.")
        if repeated > most_repeated:
            raise InputError(
                f"{path}, line {event.start_mark.line + 1}: its aliases (*name) repeat too many "
                "values. Write out those that are needed."
            )
