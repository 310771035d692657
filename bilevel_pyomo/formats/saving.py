"""Write files so that a failure leaves no half file and destroys no old one."""

import gzip
import io
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..core.errors import FormatError


def save(files: Mapping[Path, Iterable[str]]) -> None:
    """Write all to temporary names beside them, and only then rename. Gzip where it says ".gz"."""
    drafts: dict[Path, Path] = {}
    path = None
    try:
        for path, lines in files.items():
            target = path.resolve()
            if target.is_dir():
                raise FormatError(f"{path}: is a folder. Name a file.")
            drafts[target] = draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
            _write(draft, lines, path.suffix.lower() == ".gz")
            if target.exists():
                shutil.copymode(target, draft)
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise FormatError(f"{path}: cannot be written ({error.strerror}).") from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def check_writable(path: Path) -> None:
    """Refuse a path that `save` would, before any time is spent on its content."""
    if path.is_dir():
        raise FormatError(f"{path}: is a folder. Name a file.")
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise FormatError(f"{path}: cannot be written ({error.strerror}).") from None


def _write(path: Path, lines: Iterable[str], is_zipped: bool) -> None:
    with path.open("xb") as file:
        # Without a name and a time, the same content gives the same bytes.
        stream = gzip.GzipFile("", "wb", 6, file, mtime=0) if is_zipped else file
        with io.TextIOWrapper(stream, encoding="utf-8", newline="") as text:
            for line in lines:
                text.write(line + "\n")
