"""Loading the compiler of derivatives, which a solve with differences never needs.

It builds on numba's internals. If those change, only what uses it may stop working.
"""

from types import ModuleType

import numba


def compiler() -> ModuleType:
    """The package `sparsenleq.tangent`."""
    try:
        from sparsenleq import tangent
    except (ImportError, AttributeError, TypeError) as error:
        raise ImportError(
            f"the compiler of derivatives does not work with numba {numba.__version__}. Install "
            "an earlier numba, or do without rows, differentiate and "
            'derivatives="exact": differences need no compiler.'
        ) from error
    return tangent
