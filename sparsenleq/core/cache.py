"""Machine code on disk, which can be missing but never stale.

An entry is one file, named by a digest of all that went into it: the code and the values that it
reaches, the types of the arguments, the versions, numba's settings and the processor. So there is
no index to keep in step, and nothing to invalidate. A file is written under another name and then
renamed, and starts with a checksum. Whatever goes wrong in reading or writing one costs only the
time to compile.
"""

import hashlib
import itertools
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
import scipy

from sparsenleq.core.digest import Reach

T = TypeVar("T")

MOST_ENTRIES = 4000
"""Of some 50 kB each. All the package's kernels take a tenth of them."""

_SUFFIX = ".compiled"
_CHECKSUM = hashlib.sha256().digest_size
_SETTINGS = (
    *("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"),
    *("DISABLE_INTEL_SVML", "ENABLE_AVX", "DEBUG_NRT"),
)


def folders() -> list[Path]:
    """Entries are read from any of these, and written to the first that takes them."""
    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, "sparsenleq")]
    beside = Path(__file__).parents[1] / "__pycache__" / "compiled"
    home = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    personal = Path(home or os.path.expanduser("~/.cache"), "sparsenleq")
    return [beside, personal] if personal.is_absolute() else [beside]


def writable_folder() -> Path | None:
    """Where new entries go."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder):
                return folder
    return None


def attach(jitted: Any, source: Callable[[Any], str | None]) -> Any:
    """Cache a jitted function. ``source(types)`` digests what it is made from, or gives None."""
    jitted._cache = _Overloads(source)
    return jitted


def remembered(source: str | None, types: Any, compute: Callable[[], T]) -> T:
    """``compute()``, which depends only on the source and on some numba types."""
    key = _key(source, types)
    found: tuple[T] | None = _read(key)
    if found is None:
        _write(key, found := (compute(),))
    return found[0]


class _Overloads:
    """Stands in for numba's cache of one function. numba calls it under the compiler's lock."""

    cache_path = None

    def __init__(self, source: Callable[[Any], str | None]) -> None:
        self._source = source
        self._missed: dict[Any, str | None] = {}

    def load_overload(self, form: Any, context: Any) -> Any:
        with suppress(Exception):
            args = tuple(getattr(form, "args", form))
            self._missed[form] = key = _key(self._source(args), args)
            if (entry := _read(key)) is not None:
                context.refresh()
                done = numba.core.compiler.CompileResult._rebuild(context, *entry)
                # A named tuple's class can come back as a copy, which no argument would match.
                return done._replace(signature=done.signature.replace(args=args))
        return None

    def save_overload(self, form: Any, done: Any) -> None:
        with suppress(Exception):
            args, key = tuple(getattr(form, "args", form)), self._missed.pop(form)
            # Compiling may have loaded a stale helper from numba's own cache.
            if key and _is_portable(done) and key == _key(self._source(args), args):
                _write(key, done._reduce())

    def flush(self) -> None:
        """No entry can be out of date."""


def _is_portable(done: Any) -> bool:
    """Whether the code holds no address in this process, as mutual recursion makes it do."""
    names = (variable.name for variable in done.library._final_module.global_variables)
    is_linked = not any(name.startswith(".numba.unresolved") for name in names)
    return is_linked and not done.lifted and not done.library.has_dynamic_globals


def _key(source: str | None, types: Any) -> str | None:
    if source is None or (arguments := Reach(types).digest) is None:
        return None
    versions = [sys.version, *(m.__version__ for m in (numba, llvmlite, np, scipy))]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    processor = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    return hashlib.sha256(
        repr((source, arguments, versions, settings, processor)).encode()
    ).hexdigest()


def _read(key: str | None) -> Any:
    for folder in folders() if key else ():
        with suppress(Exception):
            content = (path := folder / f"{key}{_SUFFIX}").read_bytes()
            if content[:_CHECKSUM] == _checksum(path, content[_CHECKSUM:]):
                with suppress(OSError):
                    os.utime(path)  # what is in use is evicted last
                return pickle.loads(content[_CHECKSUM:])
    return None


def _write(key: str | None, value: Any) -> None:
    for folder in folders() if key else ():
        path, draft = folder / f"{key}{_SUFFIX}", folder / f"{secrets.token_hex(8)}{_SUFFIX}"
        try:
            content = numba.core.serialize.dumps(value)
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(path, content) + content)
            draft.replace(path)
        except Exception:
            with suppress(OSError):
                draft.unlink()
        else:
            _evict(folder)
            return


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _evict(folder: Path) -> None:
    """If there are too many entries, remove the half that has gone unused for longest."""
    with suppress(OSError):  # another process is at it
        entries = [entry for entry in os.scandir(folder) if entry.name.endswith(_SUFFIX)]
        if len(entries) > MOST_ENTRIES:
            entries.sort(key=lambda entry: entry.stat().st_mtime)
            for entry in entries[: len(entries) // 2]:
                os.unlink(entry)


def _number_symbols_apart() -> None:
    """Start numba's count of compiled functions at a random number.

    A symbol is a function's name, its types and that count, which starts at 1 in every process. Two
    closures of one function, cached by two processes, could have the same symbol. A third process
    that loaded both would then run the first in place of the second.
    """
    with suppress(AttributeError):
        numba.core.bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


_number_symbols_apart()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_symbols_apart)
