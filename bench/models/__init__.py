"""Models of the kinds that users bring, each with a baseline: a solver made for it alone.

Every module of the three groups has a function ``build``, which takes a size and returns a `Model`:

    model = build("cavity", 32)
    result = sparsenleq.solve(model.fun, model.x0)
    assert result.success and model.right(result.x)
"""

import pkgutil
from importlib import import_module

from bench.models import classic, development, held_out

GROUPS = {
    group.__name__.rpartition(".")[2]: [
        found.name for found in pkgutil.iter_modules(group.__path__)
    ]
    for group in (classic, development, held_out)
}
GROUP_OF = {name: group for group, names in GROUPS.items() for name in names}


def build(name, *size):
    """The model of this name, at its default size unless one is given."""
    return import_module(f"{__name__}.{GROUP_OF[name]}.{name}").build(*size)
