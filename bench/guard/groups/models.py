"""The models of `bench.models`, as cases."""

from functools import partial
from importlib import import_module

from bench import models
from bench.guard.case import Case
from bench.models import banded, cases, cash_mazzia, star
from bench.models.banded import battery

SIZES = {
    "cavity": 32,
    "drift_diffusion": 2000,
    "gross_pitaevskii": 48,
    "hyperelastic": 8,
    "obstacle": 64,
    "ornstein_zernike": 2048,
    "pipe_network": 2000,
    "power_flow": "case1354pegase",
    "reactor": 1000,
    "richards": 40,
    "composite": 12,
    "navier_stokes": 24,
    "neumann": 48,
    "p_laplacian": 48,
    "bellman": 48,
    "cahn_hilliard": 40,
    "magnetostatics": 30,
    "minimal_surface": 48,
    "radiation": 48,
}


def general(name):
    model = models.build(name, SIZES[name])
    return Case(model.fun, model.x0, model.right, root=model.baseline)


def on_a_band(module):
    """At full size, since the trouble with units grows with the number of nodes."""
    model = module.build()
    max_time = 60.0 if module is battery else 20.0
    case = Case(model.fun, model.x0, model.right, fields=module.FIELDS, max_time=max_time)
    if module.BAND:
        case.band = module.BAND
    else:
        case.band, case.order = module.FOLDED, module.folding(model.x0.size // module.FIELDS)
    return case


def short(model, arguments=None, **more):
    fun, x0, keywords, right = model(**arguments or {})
    fields = x0.shape[1] if fun.band and x0.ndim == 2 else 1
    root = getattr(right, "reference", None)
    return Case(fun, x0, right, keywords | more.pop("keywords", {}), root, fields, fun.band, **more)


def any_mooring():
    """The arch is a root as well as the hanging line, and only a flow must prefer the line."""
    fun, x0, _, _ = cases.mooring()
    return Case(fun, x0, lambda p: abs(fun(p)).max() < 1e-6, fields=2, band=fun.band)


def boundary_value(name, nodes=10_001):
    problem = cash_mazzia.PROBLEMS[name]
    fun, y0, t = cash_mazzia.discretise(problem, problem.hard, nodes)
    band = cash_mazzia.bands(problem)

    def right(y):
        if problem.exact and abs(y[:, 0] - problem.exact(t, problem.hard)).max() > 1e-2:
            return False
        return cash_mazzia.distance_to_root(fun, y, *band) < 1e-6

    return Case(fun, y0, right, fields=problem.m, band=band, wants_textbook_root=True)


GENERAL = {name: partial(general, name) for name in models.GROUP_OF}
BANDED = {
    name: partial(on_a_band, import_module(f"{banded.__name__}.{name}")) for name in banded.NAMES
} | {"star": partial(on_a_band, star)}
SHORT = {
    "traffic": partial(short, cases.traffic),
    "traffic cfl=5": partial(short, cases.traffic, {"cfl": 5}),
    "waterflood": partial(short, cases.waterflood),
    "cantilever": partial(short, cases.cantilever),
    "cantilever stiff=1e6": partial(short, cases.cantilever, {"stiff": 1e6}),
    "drying_aquifer": partial(short, cases.drying_aquifer),
    "mooring": any_mooring,
    "mooring by the flow": partial(short, cases.mooring, keywords={"method": "pseudo-transient"}),
    "double_layer": partial(short, cases.double_layer),
    "firm_value": partial(short, cases.firm_value),
    "overdrawn_river": partial(short, cases.overdrawn_river, max_time=5.0),
}
CASH_MAZZIA = {f"T{k}": partial(boundary_value, f"T{k}") for k in range(19, 35)}
