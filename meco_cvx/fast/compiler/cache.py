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

PACKAGE = Path(__file__).parents[2]

# An import of the package: the rest of the module's name, and the rest of the statement.
_IMPORT = re.compile(r"(?ms)^ *(?:from|import) meco_cvx([\w.]*)( import \(\n.*?\n *\)|[^\n]*)")


@cache
def _imports(path: Path, package: Path) -> set[Path]:
    """The package's files that this one imports. Parsing them all would slow every start."""
    modules = []
    for dotted_name, rest in _IMPORT.findall(path.read_text("utf-8")):
        module = package.joinpath(*dotted_name.split("."))
        modules.append(module)
        if module.is_dir():  # then any word of the statement may name a module in it
            modules += [module / word for word in re.findall(r"\w+", rest)]
    candidates = {module.with_suffix(".py") for module in modules}
    candidates |= {module / "__init__.py" for module in modules}
    return {file for file in candidates if file.is_file()}


def sources_of(path: Path, package: Path = PACKAGE) -> set[Path]:
    """Every file from which code or a constant can get into an entry of this one."""
    found = {path}
    unread = [path]
    while unread:
        new = _imports(unread.pop(), package) - found
        found |= new
        unread.extend(new)
    return found


@cache
def digest_of(path: Path, package: Path = PACKAGE) -> int:
    """A checksum of all the `sources_of` a file."""
    files = sorted(sources_of(path, package))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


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
    digest = digest_of(Path(function.__code__.co_filename))
    function.__qualname__ += f"_{digest:08x}"
    return _HealingCache(function)
