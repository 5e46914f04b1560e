"""numba's compiler, without the work that makes a kernel no faster.

numba wraps each function in one that unpacks Python's arguments. That wrapper is longer than most
kernels, and is optimised as they are, with a second copy of the kernel inside it. Here it is left
as it is written, which halves the time to compile and costs a call some 50 ns.
"""

import gc
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.compiler import Compiler

_WRAPPER = "wrapper"  # numba's name for its module


class Lean(Compiler):
    """If numba's internals are not as expected, this is its own compiler."""

    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError, TypeError):
            codegen = self.state.targetctx.codegen()
            library = _lean(codegen._library_class)(codegen, function.__qualname__)
            library.enable_object_caching()
            self.state.library = library
        # The compiler makes so many objects that looking for garbage takes a tenth of its time.
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


@cache
def _lean(base: Any) -> Any:
    class Library(base):
        def add_ir_module(self, module: Any) -> None:
            if module.name == _WRAPPER:
                with suppress(AttributeError, ValueError):
                    _leave_unoptimised(module)
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            """numba sets up its passes anew for each function, even one that is only declared."""
            try:
                module.data_layout = self._codegen._data_layout
                for function in module.functions:
                    if not function.is_declaration and module.name != _WRAPPER:
                        passes, builder = self._codegen._function_pass_manager()
                        passes.run(function, builder)
            except (AttributeError, TypeError):
                super()._optimize_functions(module)

    return Library


def _leave_unoptimised(module: Any) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.attributes.add("noinline")
            function.attributes.add("optnone")
