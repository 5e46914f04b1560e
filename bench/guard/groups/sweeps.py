"""Kinks, tails and dead cores over a range of meshes and steps, since one setting may be lucky."""

from functools import partial
from itertools import product

from bench.guard.groups.blind import build, name
from bench.guard.groups.models import short
from bench.models import cases
from bench.models.second import fronts

_MESHES, _STEPS = (300, 1100, 4000), (0.4, 1.3, 3.0, 6.0)
_GRIDS = [
    (short, cases.traffic, {"n": _MESHES, "cfl": _STEPS, "limiter": ("minmod", "leer")}),
    (short, cases.starved_layer, {"n": _MESHES, "rate": (150.0, 900.0), "order": (0.3, 0.6, 0.8)}),
    (build, fronts.thickener, {"n": _MESHES, "cfl": _STEPS}),
    (build, fronts.chromatography, {"n": _MESHES, "cfl": (*_STEPS, 15.0)}),
    (build, fronts.biofilm, {"n": _MESHES, "rate": (0.3, 1.0, 3.0)}),
]


def _cases():
    for builder, model, grid in _GRIDS:
        for values in product(*grid.values()):
            keywords = dict(zip(grid, values, strict=True))
            yield name(model, keywords), partial(builder, model, keywords)


CASES = dict(_cases())
