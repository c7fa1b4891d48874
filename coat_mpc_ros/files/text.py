"""The one place where a user's text file is decoded."""

import codecs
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
    for tag in ("timestamp", *("int", "float", "bool") * as_written):
        strict.add_constructor(f"tag:yaml.org,2002:{tag}", strict.construct_scalar)
    text = text.expandtabs(2)
    try:
        depth = 0  # The C parser overflows its stack on deep nesting.
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _DEEPEST_YAML:
                raise InputError(f"{path} is nested too deeply. Check that it is the right file.")
        return yaml.load(text, strict)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or "unreadable character"
        raise InputError(f"{path}{where}: not valid YAML ({problem}). Mend it there.") from None
