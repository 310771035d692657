"""Models, files and folders as self-contained instances, which a worker needs no disk to get."""

import hashlib
import os
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.errors import BilevelError, FormatError
from ..core.problem import BilevelProblem
from ..formats.instance import aux_beside, plain_suffix, read_instance, unzipped
from ..formats.oversize import refuse_oversize
from ..formats.text import read_bytes
from .store import instance_stem


@dataclass(frozen=True)
class Instance:
    """One instance of a comparison.

    It holds the content of an MPS + AUX pair, or else a problem, or else why there is neither.
    """

    name: str
    relax: bool = False
    pair: tuple[bytes, bytes] | None = None
    problem: BilevelProblem | None = None
    error: str = ""
    suffix: str = ".mps"

    def digest(self, options: Mapping[str, Any]) -> str:
        content = hashlib.sha256(b"relaxed" * self.relax + b"\0".join(self.pair or ()))
        content.update(repr(sorted(options.items())).encode() * bool(options))
        if self.problem is not None:
            parts: list[Any] = [
                *vars(self.problem.high_point).values(),
                self.problem.units,
                self.problem.duals,
            ]
            for part in parts + [
                value for each in self.problem.followers for value in vars(each).values()
            ]:
                for piece in (
                    (part.indptr, part.indices, part.data) if hasattr(part, "indptr") else (part,)
                ):
                    content.update(
                        repr(piece.tolist() if hasattr(piece, "tolist") else piece).encode()
                    )
        return "sha256:" + content.hexdigest()[:16]

    def write_pair(self, folder: Path) -> Path:
        for suffix, content in zip((self.suffix, ".aux"), self.pair or (), strict=True):
            (folder / "instance").with_suffix(suffix).write_bytes(content)
        return folder / f"instance{self.suffix}"

    def load(self) -> BilevelProblem:
        problem = self.problem
        if self.error:
            raise FormatError(self.error)
        if problem is None:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    problem = read_instance(self.write_pair(Path(folder)))
                except FormatError as error:
                    raise FormatError(
                        str(error).replace(str(Path(folder, "instance")), self.name)
                    ) from None
        return problem.relaxed() if self.relax else problem


def collect(models: Any, relax: bool) -> list[Instance]:
    """Make instances from a model, a path, a list of them, or a mapping of names to them."""
    if isinstance(models, Mapping):
        named = [(str(name), source) for name, source in models.items()]
    else:
        is_single = isinstance(models, str | os.PathLike) or hasattr(models, "component_objects")
        named = _named([models] if is_single else list(models))
    return [replace(_instance(name, source), relax=relax) for name, source in named]


def _named(sources: list[Any]) -> list[tuple[str, Any]]:
    """Name each model and file.

    A file goes by its stem, or where that recurs, by its whole path.
    """
    items: list[Any] = []
    for source in sources:
        items += _files(Path(source)) if isinstance(source, str | os.PathLike) else [source]
    items = list(
        {item.resolve() if isinstance(item, Path) else id(item): item for item in items}.values()
    )
    names = [
        instance_stem(item.name) if isinstance(item, Path) else str(getattr(item, "name", "model"))
        for item in items
    ]
    counts = Counter(names)
    for position, item in enumerate(items):
        if counts[names[position]] > 1:
            numbered = f"{names[position]} {position + 1}"
            names[position] = item.as_posix() if isinstance(item, Path) else numbered
    return list(zip(names, items, strict=True))


def _is_instance(path: Path) -> bool:
    """An LP file without an AUX file is more likely an export."""
    has_aux = unzipped(path).with_suffix(".aux").is_file()
    return plain_suffix(path) == ".mps" or (plain_suffix(path) == ".lp" and has_aux)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise FormatError(f"{path}: there is no such file or folder.")
    found = (
        sorted(each for each in path.rglob("*") if _is_instance(each)) if path.is_dir() else [path]
    )
    if not found:
        raise FormatError(f"{path}: holds no MPS file.")
    return found


def _instance(name: str, source: Any) -> Instance:
    try:
        is_path = isinstance(source, str | os.PathLike)
        if is_path and plain_suffix(Path(source)) != ".py":
            path, is_lp = Path(source), plain_suffix(Path(source)) == ".lp"
            refuse_oversize(path, is_lp)
            pair = read_bytes(path), read_bytes(aux_beside(path))
            return Instance(name, pair=pair, suffix=".lp" if is_lp else ".mps")
        # Pyomo is slow to import.
        from ..modeling.extraction import extract
        from ..modeling.script import model_in

        problem = extract(model_in(Path(source)) if is_path else source).problem
    except BilevelError as error:
        return Instance(name, error=str(error))
    return Instance(name, problem=problem.without_oracles())
