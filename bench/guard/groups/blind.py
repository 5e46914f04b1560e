"""Two sets of models that were written without running the solver. Do not tune on `UNSEEN`."""

from functools import partial

from bench.guard.case import Case
from bench.models import second, unseen


def build(model, keywords):
    fun, x0, right, band, fields = model(**keywords)
    root = getattr(right, "reference", None)
    return Case(
        fun, x0, right, root=root, fields=fields, band=band, max_time=15.0 if right else 5.0
    )


def name(model, keywords):
    words = (f"{key}={getattr(value, '__name__', value)}" for key, value in keywords.items())
    return " ".join([model.__name__, *words])


def group(settings):
    return {name(m, k): partial(build, m, k) for m, choices in settings.items() for k in choices}


SECOND, UNSEEN = group(second.SETTINGS), group(unseen.SETTINGS)
