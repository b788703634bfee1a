"""The one place where files are decoded, for instances and scenarios alike."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from ccde_sim.core import limits
from ccde_sim.core.errors import InputError, LimitError, choose, shown, warn
from ccde_sim.core.exact import to_whole

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
COMMENT = ("#", "%", "//", "```")
# How "surrogateescape" shows a byte that is not UTF-8.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LINE_END = r"(?=[ \t]*(?:#.*)?$)"
_DEPTH = 32
_TOO_DEEP = f"brackets or dotted keys are nested too deeply, past the limit of {_DEPTH}; use fewer"
# The time and memory that tomllib takes grow with the square of a key's parts.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_DEPTH}}}"""
)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn any exception into an InputError: on a damaged file, the libraries raise all kinds."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file ({shown(error)}); save it again") from None


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content, unless it is past the size limit."""
    mend = "save the matrix as .npy, which is smaller"
    try:
        size = path.stat().st_size
        limits.require(size, limit, "bytes", mend)
        with path.open("rb") as file:
            data = file.read(size or limits.FILE_BYTES + 1)  # A pipe has no size to check.
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    limits.require(len(data), limit, "bytes", mend)
    return data


def decode(data: bytes, path: str | Path, encoding: str | None = None) -> str:
    """A file's text, by default from UTF-8, UTF-16 or Windows-1252. Lines end in LF."""
    encoding = encoding or _unicode_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _guess_text(data, path)
    except LookupError:
        raise InputError(
            f"unknown encoding {shown(encoding)}; try utf-8, gbk, shift-jis or cp1251"
        ) from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"byte {error.start} is not valid text; save the file as UTF-8, or give its --encoding"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("this is not a text file; save it as CSV, TOML or JSON in UTF-8")
    if not text.strip():
        raise InputError("the file is empty; `ccde examples` has files to start from")
    return text


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) <= 1:
        return None
    # In UTF-16, the high byte of each ASCII character is zero.
    return "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"


def _guess_text(data: bytes, path: str | Path) -> str:
    """UTF-8 if at least half of the special characters are valid in it, and else Windows-1252."""
    text = data.decode("utf-8", "surrogateescape")
    stray = _STRAY_BYTE.findall(text)
    if not stray:
        return text
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * len(stray):
        line = text.count("\n", 0, text.index(stray[0])) + 1
        problem = f"has {len(stray)} byte(s) that are not UTF-8, the first in line {line}"
        text = _STRAY_BYTE.sub(
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
    else:
        problem = "is not UTF-8, so it was read as Windows-1252"
        text = data.decode("cp1252")
    warn(f"{path} {problem}; if names look wrong, give its --encoding, such as gbk or cp1251")
    return text


def read_document(path: Path, limit: int = limits.FILE_BYTES) -> dict[str, Any]:
    """The content of a TOML or JSON file."""
    return parse_document(decode(read_bytes(path, limit), path))


def parse_document(text: str) -> dict[str, Any]:
    """TOML, or JSON of the same shape. Decimals stay exact."""
    document = _parse(text)
    level: list[Any] = [document]
    for _ in range(_DEPTH):
        contents = (one.values() if isinstance(one, dict) else one for one in level)
        level = [item for items in contents for item in items if type(item) in (dict, list)]
    if level:
        raise LimitError(_TOO_DEEP)
    return document


def _parse(text: str) -> dict[str, Any]:
    # Comments are blanked, not removed, so that errors keep their line numbers.
    bare = "\n".join("" if line.lstrip().startswith(COMMENT) else line for line in text.split("\n"))
    language = "JSON" if bare.lstrip().startswith("{") else "TOML"
    try:
        if language == "JSON":
            return json.loads(bare, parse_float=Decimal, object_pairs_hook=_without_repeats)
        if _LONG_KEY.search(bare):
            raise LimitError(_TOO_DEEP)
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_strict_toml(bare), parse_float=Decimal)
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(_syntax_message(error, text, language)) from None


def _strict_toml(text: str) -> str:
    """Correct mistakes that have one reading: bare names, decimal commas, True and FALSE."""
    text = text.replace("\u00a0", " ")
    text = re.sub(r"(?m)^[ \t]*(\w[^\n=\"'#\[\].\\]*?)[ \t]*=", r'"\1" =', text)
    text = re.sub(rf"(?m)=[ \t]*(-?\d+[,/]\d+){_LINE_END}", r'= "\1"', text)
    return re.sub(rf"(?mi)=[ \t]*(true|false){_LINE_END}", lambda found: found[0].lower(), text)


def _syntax_message(error: Exception, text: str, language: str) -> str:
    if isinstance(error, RecursionError):
        return _TOO_DEEP
    if not isinstance(error, tomllib.TOMLDecodeError | json.JSONDecodeError):
        return "a number is out of range; keep it between 1e-300 and 1e300"
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"line (\d+)", str(error))
    number = min(int(found[1]), len(lines)) if found else len(lines)
    cause = re.split(r" \(at |: line ", str(error))[0]
    if "overwrite" in cause or "twice" in cause:
        cause = "a duplicate user or key; give each once"
    return f"line {number}: {shown(lines[number - 1].strip())} is not valid {language} ({cause})"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"duplicate user or key {shown(key)}; give each once")
        table[key] = value
    return table


def known_keys(table: object, keys: Iterable[str], what: str = "key") -> dict[str, Any]:
    """A table with each key in its usual spelling. Unknown and repeated keys are errors."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys, got {shown(table)}")
    keys = list(keys)
    return _without_repeats([(choose(key, keys, what), value) for key, value in table.items()])


def require_format(document: Mapping[str, Any], newest: int) -> None:
    """Refuse stored data from a later version of the package."""
    version = to_whole(document.get("format", 1), "format", 1)
    if version > newest:
        raise InputError(f"format {version} is newer than this version reads; upgrade ccde-sim")
