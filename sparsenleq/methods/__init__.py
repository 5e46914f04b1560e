"""One file per method: a short recipe over the shared parts."""

from sparsenleq.methods.anderson import Anderson
from sparsenleq.methods.base import Method
from sparsenleq.methods.bfgs_trust_region import BFGSTrustRegion
from sparsenleq.methods.broyden import Broyden
from sparsenleq.methods.gauss_newton_broyden import GaussNewtonBroyden
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.inexact_bfgs import InexactBFGS
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.nonmonotone_bfgs import NonmonotoneBFGS
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.spectral_residual import SpectralResidual
from sparsenleq.methods.trust_region import TrustRegion

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        TrustRegion,
        Newton,
        PseudoTransient,
        LevenbergMarquardt,
        Homotopy,
        Broyden,
        Anderson,
        SpectralResidual,
        BFGSTrustRegion,
        InexactBFGS,
        GaussNewtonBroyden,
        NonmonotoneBFGS,
    )
}
