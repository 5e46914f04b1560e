"""Generated code in the cache on disk, under a digest of the user's function and of this package.

The digest covers the present values of globals, but the function and its helpers may have been
compiled with earlier ones. The cache is used only if none of them was. Otherwise an entry would not
match the residual, or would carry an old helper into other processes.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock

from sparsenleq.core import cache, jit
from sparsenleq.core.pipeline import Lean
from sparsenleq.tangent.constants import is_unchanged
from sparsenleq.tangent.versions import version

T = TypeVar("T")


def _own_source() -> str | None:
    try:
        files = sorted({Path(__file__), *Path(__file__).parent.glob("*.py"), Path(jit.__file__)})
        return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    except OSError:  # the package is in an archive
        return None


_OWN_SOURCE = _own_source()


def stored(
    loop: Any, function: Any, *settings: Any, prepare: Callable[[Any], Any] | None = None
) -> Any:
    """``loop``, jitted and cached. It closes over only the jitted ``function`` and ``settings``.

    ``prepare`` is called with the types of the arguments before the cache is searched.
    """

    def source(types: Any) -> str | None:
        if prepare is not None:
            prepare(types)
        return _source(function, loop.__qualname__, settings)

    return cache.attach(numba.njit(nogil=True, pipeline_class=Lean)(loop), source)


def remembered(question: Callable[..., T], function: Any, *types: Any) -> T:
    """``question(function, *types)``, whose answer takes a compilation to find."""
    source = _source(function, question.__qualname__)
    return cache.remembered(source, types, lambda: question(function, *types))


@global_compiler_lock
def _source(function: Any, *labels: Any) -> str | None:
    reach = version(function).reach
    if reach.digest is None or _OWN_SOURCE is None:
        return None
    try:
        is_current = all(is_unchanged(f, args) for f in reach.jitted for args in list(f.overloads))
    except Exception:  # a helper of a kind that cannot be compiled a second time
        return None
    return repr((_OWN_SOURCE, reach.digest, labels)) if is_current else None
