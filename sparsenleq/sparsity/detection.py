"""The order in which structure is looked for: the cheap guesses first, or the proofs alone."""

from contextlib import suppress

from sparsenleq.sparsity.bandwidth import find_bandwidth
from sparsenleq.sparsity.found import Bandwidth, Structure
from sparsenleq.sparsity.pattern import find_pattern, guess_pattern
from sparsenleq.sparsity.probe import Probe
from sparsenleq.sparsity.stencil import WidespreadError, find_stencil

SMALL = 150
"""Unknowns up to which differencing every column costs less than looking for a pattern."""

_NARROW, _WIDE = 33, 1000  # diagonals of a band


def guess_structure(probe: Probe) -> Structure | None:
    """What J seems to be, or None if it is dense. A rare entry may be missing."""
    if probe.n <= SMALL:
        return prove_structure(probe)
    try:
        found = find_stencil(probe)
    except WidespreadError:
        if not probe.ignore_global_terms():
            return None
        try:
            found = find_stencil(probe)
        except WidespreadError:
            return None
    found = found or _band(probe, _NARROW) or guess_pattern(probe) or _band(probe, _WIDE)
    return found or (None if probe.is_local else _beneath_extremum(probe.another()))


def _beneath_extremum(probe: Probe) -> Structure | None:
    """A term such as max(x) answers to some long moves and not to others, which fits no pattern.

    Under the short moves that set a global term apart, it reads a single column.
    """
    with suppress(WidespreadError):
        return find_stencil(probe) if probe.ignore_global_terms() else None
    return None


def prove_structure(probe: Probe) -> Structure | None:
    """A structure that holds every entry of J near x, or None if only a full matrix does."""
    band = _band(probe, _NARROW)
    if band is not None or probe.n <= SMALL:
        return band
    return find_pattern(probe) or _band(probe, _WIDE)


def _band(probe: Probe, diagonals: int) -> Bandwidth | None:
    return None if probe.is_local else find_bandwidth(probe, min(diagonals, probe.n // 2))
