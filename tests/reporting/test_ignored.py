"""An argument is used, or a warning says why not."""

import warnings

import pytest
from scipy import sparse

import sparsenleq as snl
from tests.systems import Cubic

SYSTEM = Cubic.banded(30)
IDENTITY = sparse.eye_array(30)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("norm", {"norm": 2}),
        ("xtol", {"xtol": 1e-3, "ftol": 1e-9}),
        ("jvp", {"jac": SYSTEM.jac, "jvp": SYSTEM.jvp, "linear_solver": "direct"}),
        ("jac", {"jac": SYSTEM.jac, "jvp": SYSTEM.jvp, "preconditioner": IDENTITY}),
        ("bandwidth", {"jac": SYSTEM.jac(SYSTEM.root), "bandwidth": (1, 1)}),
        ("vjp", {"vjp": SYSTEM.vjp, "method": "broyden"}),
        ("preconditioner", {"preconditioner": "amg", "method": "levenberg-marquardt"}),
        ("linear_solver", {"linear_solver": "cg", "method": snl.TrustRegion.published()}),
        ("sparsity", {"sparsity": SYSTEM.A, "ftol": 1e-9, "method": snl.InexactBFGS.published()}),
        (
            "linear_solver",
            {"linear_solver": "cg", "preconditioner": "amg", "ftol": 1e-9, "method": "anderson"},
        ),
    ],
)
def test_warning_names_the_argument_and_the_callers_line(name, keywords):
    with pytest.warns(UserWarning, match=f"^{name} is not used: ") as caught:
        SYSTEM.solve(**keywords)
    assert len(caught) == 1 and caught[0].filename.endswith("systems.py")


@pytest.mark.parametrize("method", ["auto", "newton", "broyden", "df-sane", "bfgs-trust-region"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"xtol": 1e-9, "preconditioner": None, "bandwidth": (1, 1)},
        {"ftol": 1e-9, "norm": 2, "bandwidth": (1, 1), "linear_solver": "banded"},
        {"ftol": 1e-9, "preconditioner": "amg", "sparsity": SYSTEM.A, "jvp": SYSTEM.jvp},
    ],
)
def test_arguments_in_use_draw_no_warning(method, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SYSTEM.solve(method=method, **keywords)
