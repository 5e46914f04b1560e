"""One file per method: a short recipe over the shared parts."""

from sparsenleq.methods.base import Method
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.trust_region import TrustRegion

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        TrustRegion,
        Newton,
        PseudoTransient,
    )
}
