"""Compiled code on disk: never stale, and never a reason to fail.

This builds on private parts of Numba. If they change, `backend` does without this file.
"""

import pickle
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"(?ms)^ *(?:from|import) meco_cvx([\w.]*)( import \(\n.*?\n *\)|[^\n]*)")


@cache
def _imports(path: Path) -> set[Path]:
    """The package's files that this one imports. Parsing them all would slow every start."""
    found = set()
    for module, names in _IMPORT.findall(path.read_text("utf-8")):
        stem = _PACKAGE.joinpath(*module.split("."))
        inside = re.findall(r"\w+", names) if stem.is_dir() else []
        for name in stem, *(stem / x for x in inside):
            found |= {name.with_suffix(".py"), name / "__init__.py"}
    return set(filter(Path.is_file, found))


def _sources(path: Path) -> set[Path]:
    """Every file from which code or a constant can get into an entry of this one."""
    files, new = set[Path](), {path}
    while new:
        files |= new
        new = set().union(*map(_imports, new)) - files
    return files


@cache
def _digest(path: Path) -> int:
    return zlib.crc32(b"".join(x.read_bytes() for x in sorted(_sources(path))))


class _Checksummed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Damage inside the machine code would load without an error, and then be run."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, data = stored
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(data))


class _HealingCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, where a file that cannot be read or written costs only a compilation."""

    _impl_class = _Checksummed

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        try:
            return super().load_overload(*arguments, **named)
        except Exception:  # a damaged pickle may raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(*arguments, **named)

    def is_filled(self) -> bool:
        try:
            return bool(self._cache_file._load_index())
        except Exception:
            return False


def cache_of(function: Callable[..., Any]) -> Any:
    """What Numba's ``cache=True`` would make. It raises if no folder can be written."""
    # Numba's cache notices edits to an entry's own file but not to its callees' files.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename)):08x}"
    return _HealingCache(function)
