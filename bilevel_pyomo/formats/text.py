"""Bytes on disk to lines of text, in the one place that knows about gzip and encodings."""

import codecs
import gzip
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import FormatError

LARGEST_TEXT_BYTES = 2**30
LARGEST_COUNT = 10_000_000
_CHUNK_BYTES = 2**22
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|[+-]?inf(inity)?", re.ASCII | re.I)
# In Western text, accented letters stand among plain ones, and these signs never stand in a word.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xb0-\xff][\xbf-\xff]+(?![A-Za-z\x80-\xff])|[\x80-\xff]{5}"
    rb"|[\x81\x83\x88\x8d\x8f\x90\x98\x9d]|[\x82\x87\x89\x8b\x9b\xa4\xa6\xa8\xac\xaf\xb8][\xa0-\xff]"
    rb"|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe][a-z\xdf-\xff]|[a-z][\xbf\xb9]"
    rb"|\x94[A-Za-z]|[\x91\x93\x95][\x86-\x9f]|[\x8a\x8c\x8e][\x80-\xbf]"
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, is_prose: bool = False) -> str:
    """The file's text, with "\\n" ending each line. Prose must not be garbled by a wrong guess."""
    data = read_bytes(path)
    try:
        text = _decode(data, path if is_prose else None)
    except UnicodeError as error:
        raise FormatError(f"{path}: cannot be decoded ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise FormatError(f"{path}: this is not a text file.")
    # DOS editors end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def error_at(path: Path, line: int, cause: str) -> FormatError:
    """A `FormatError` that names the file and the line."""
    return FormatError(f"{path}, line {line}: {cause}")


def quoted(token: str) -> str:
    """The token in quotes for a message, cut to 60 characters."""
    return repr(token if len(token) <= 60 else token[:57] + "...")


def parse_number(token: str, path: Path, line: int, finite: bool = True) -> float:
    """Read a number, or raise a `FormatError` that names the file and the line."""
    try:
        return _number(token, finite)
    except ValueError as cause:
        raise error_at(path, line, str(cause)) from None


def number_at(place: str, token: str, finite: bool = True) -> float:
    """Read a number, or raise a `FormatError` that names the place."""
    try:
        return _number(token, finite)
    except ValueError as cause:
        raise FormatError(f"{place}: {cause}") from None


def _number(token: str, finite: bool) -> float:
    """A decimal number. Fortran's exponent, as in 1.5D3, is one too."""
    if not _NUMBER.fullmatch(token):
        hint = " Write decimals with a point." if "," in token else ""
        raise ValueError(f"{quoted(token)} is not a number.{hint}")
    value = float(token.lower().replace("d", "e"))
    if finite and not math.isfinite(value):
        raise ValueError(f"{quoted(token)} must be finite.")
    return value


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unzipped if they are gzip. Too large a content is refused."""
    return b"".join(chunks_of(path))


def chunks_of(path: Path) -> Iterator[bytes]:
    """The same bytes, a few megabytes at a time."""
    too_large = FormatError(f"{path}: holds more than {LARGEST_TEXT_BYTES:,} bytes of text.")
    try:
        if path.stat().st_size > LARGEST_TEXT_BYTES:
            raise too_large
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = 0
            while chunk := stream.read(_CHUNK_BYTES):
                if (size := size + len(chunk)) > LARGEST_TEXT_BYTES:
                    raise too_large
                yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(f"{path}: the gzip data is damaged or cut short ({error}).") from None
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror}).") from None


def _refuse_other_code_page(data: bytes, path: Path) -> None:
    if match := _NOT_WESTERN.search(data):
        cause = (
            "this text is neither Unicode nor in the Western code page, and nothing tells its own."
            ' Save the file as UTF-8 (in Excel, "CSV UTF-8").'
        )
        raise error_at(path, data.count(b"\n", 0, match.start()) + 1, cause)


def _decode(data: bytes, prose: Path | None) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if prose is not None:
            _refuse_other_code_page(data, prose)
        # Only names and comments hold such bytes, so another code page changes no number.
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError:
            return data.decode("latin-1")
