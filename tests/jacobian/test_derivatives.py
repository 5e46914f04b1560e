"""Users' Jacobians, operators, preconditioners and hints, and what is found without them."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import sparsenleq as snl
from sparsenleq import Status, problems
from tests.systems import (
    ALL_METHODS,
    Cubic,
    bratu,
    bratu_2d,
    bratu_2d_operators,
    bratu_solution,
    forward_only,
    laplacian,
    mesh_diffusion,
    solved,
)


def convection(m):
    return laplacian(m) + sparse.diags_array([-0.4, 0.4], offsets=[-1, 1], shape=(m * m, m * m))


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "dia", "lil", "dok", "bsr", "dense", "old"])
def test_banded_jac_takes_the_banded_path(kind):
    system = Cubic.banded(80, (-1, -1, 5, 2), (-2, -1, 0, 1))
    convert = {"dense": lambda J: J.toarray(), "old": sparse.csr_matrix}
    result = system.solve(
        jac=lambda x: convert.get(kind, lambda J: J.asformat(kind))(system.jac(x)), ftol=1e-12
    )
    assert result.structure == "banded (2, 1)"
    assert result.nfev <= result.nit + 5


def test_constant_jac_is_read_once_and_not_changed():
    J = sparse.csr_array(([0.5, 0.5, 1, 1], [0, 0, 1, 2], [0, 2, 3, 4]))  # with a duplicate
    assert solved(lambda x: x, [1, 1, 1], 0, jac=J).njev == 1
    assert J.nnz == 4


@pytest.mark.parametrize("method", ["trust-region", "newton"])
def test_rejected_step_repeats_no_work(method):
    factorised = []

    def invert(J):
        factorised.append(1)
        return aslinearoperator(np.linalg.inv(J))

    keywords = {"jac": lambda x: np.diag(1 / (1 + x**2)), "linear_solver": invert, "ftol": 1e-9}
    result = solved(np.arctan, [30.0, 40.0], 0, atol=1e-8, method=method, **keywords)
    assert result.nfev > result.nit + 3
    assert len(factorised) == result.njev <= result.nit


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.filterwarnings("ignore:vjp is not used")
@pytest.mark.parametrize("given", ["operator", "forward only", "jvp", "jvp and vjp"])
def test_every_method_works_from_products(method, given):
    system = Cubic(laplacian(8) + sparse.eye_array(64), c=0.2)
    keywords = {
        "operator": {"jac": lambda x: aslinearoperator(system.jac(x))},
        "forward only": {"jac": lambda x: forward_only(system.jac(x))},
        "jvp": {"jvp": system.jvp},
        "jvp and vjp": {"jvp": system.jvp, "vjp": system.vjp},
    }[given]
    assert system.solve(method=method, **keywords).structure == "matrix-free"


def test_jitted_in_place_products():
    @numba.njit
    def fun(x, out, a):
        out[:] = x**3 + a * x - 10

    @numba.njit
    def jvp(x, v, out, a):
        out[:] = (3 * x**2 + a) * v

    result = solved(fun, np.ones((4, 5)), 2, args=(1.0,), jvp=jvp, vjp=jvp, inplace=True)
    assert result.nfev < result.nit + 8


def test_trust_region_needs_no_transpose():
    A = convection(10)
    keywords = {"jvp": lambda x, v: A @ (v / (1 + (x - 1) ** 2)), "method": "trust-region"}
    solved(lambda x: A @ np.arctan(x - 1), np.full(100, 20.0), 1, **keywords)


@pytest.mark.parametrize("preconditioner", ["auto", None, "jacobi", "ilu", "amg"])
@pytest.mark.parametrize("solver", ["cg", "minres", "gmres", "bicgstab"])
@pytest.mark.parametrize("sign", [1, -1])
def test_named_linear_algebra_is_what_runs(solver, preconditioner, sign):
    system = Cubic(sign * laplacian(24), c=sign * 0.1)
    result = system.solve(linear_solver=solver, preconditioner=preconditioner)
    assert result.linear_solver == solver and result.inner_iterations > 0
    assert preconditioner in ("auto", result.preconditioner)


@pytest.mark.parametrize("solver", ["banded", "direct"])
@pytest.mark.parametrize("given", ["nothing", "jvp", "jac"])
def test_named_direct_solver(solver, given):
    system = Cubic(convection(24))
    result = system.solve(
        linear_solver=solver, **{k: getattr(system, k) for k in {given} - {"nothing"}}
    )
    assert (result.linear_solver, result.inner_iterations) == (solver, 0)


@pytest.mark.parametrize(
    ("A", "expected"),
    [
        (laplacian(12), "cg"),
        (-laplacian(12), "cg"),
        (laplacian(12) - 1.3 * sparse.eye_array(144), "minres"),
        (convection(12), "gmres"),
    ],
)
def test_auto_picks_the_krylov_method_from_what_it_sees(A, expected):
    system = Cubic(A, c=1e-4)
    assert system.solve(jvp=system.jvp, preconditioner=None).linear_solver == expected


def test_users_linear_solver_gets_a_scipy_matrix():
    def invert(J):
        return LinearOperator(J.shape, splu(J.tocsc()).solve)

    assert Cubic(convection(20)).solve(linear_solver=invert).linear_solver == "user"


def test_operator_with_a_fast_poisson_solver():
    result = snl.solve(bratu_2d, np.zeros((101, 101)), **bratu_2d_operators(101))
    assert result.success and result.nfev < 30 and result.inner_iterations < 40
    assert result.x.max() == pytest.approx(0.79711, abs=5e-5)


def test_preconditioner_is_kept_while_it_pays():
    system, built = Cubic(laplacian(30), c=0.01), []

    def factory(x):
        built.append(1)
        return LinearOperator(system.A.shape, splu(system.jac(x).tocsc()).solve)

    solver = snl.Solver(system, jvp=system.jvp, preconditioner=factory)
    results = [solver.solve(system.root + 0.1 * k) for k in (1, 2, 3)]
    assert all(result.success for result in results)
    early = len(built)
    assert early <= 2 and sum(result.nit for result in results) > 10
    system.c, system.b = 1e3, system.A @ system.root + 1e3 * system.root**3
    np.testing.assert_allclose(solver.solve(system.root * 1.5).x, system.root, rtol=1e-7)
    assert len(built) > early


def test_exact_products_with_an_approximate_matrix():
    system = Cubic(laplacian(30), c=0.01)
    result = system.solve(jvp=system.jvp, jac=system.A)
    assert result.preconditioner == "lu" and result.nit < 10


def test_loose_inner_solves_do_not_fool_the_stopping_rule():
    n = 400
    reference = snl.solve(bratu, np.zeros(n)).x
    start = reference + 1e-6 * bratu_solution(n) + 1e-9 * (-1.0) ** np.arange(n)
    solved(bratu, start, reference, atol=2e-8, rtol=0, linear_solver="gmres", preconditioner=None)


def test_grid_from_the_residual_alone_repeats_and_spares_the_global_generator():
    before = pickled_state()
    one, other = (snl.solve(bratu_2d, np.zeros((201, 201))) for _ in range(2))
    assert one.success and one.nfev < 400 and one.preconditioner == "amg"
    assert one.x.max() == pytest.approx(0.79711, abs=2e-5)
    np.testing.assert_array_equal(one.x, other.x)
    assert pickled_state() == before


def pickled_state():
    return repr(np.random.get_state())  # noqa: NPY002


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("bratu-2d", (100**2, 400**2)), ("bratu-3d", (16**3, 64**3)), ("brusselator", (8192, 131072))],
)
def test_inner_iterations_stay_level(name, sizes):
    counts = []
    for p in (problems.get(name, n) for n in sizes):
        result = snl.solve(
            p.fun, p.x0, p.args, inplace=True, sparsity=p.sparsity, preconditioner="amg"
        )
        assert result.success
        counts.append(result.inner_iterations / result.nit)
    assert counts[1] < 1.5 * counts[0] + 1


def test_periodic_band():
    n = 50_000
    result = Cubic.banded(n, (-1, -1, 3, -1, -1), (1 - n, -1, 0, 1, n - 1)).solve()
    assert result.nfev < 400 and result.inner_iterations == 0


def test_multigrid_gives_way_on_an_indefinite_system():
    result = Cubic(laplacian(190) - 1.5 * sparse.eye_array(190**2), c=1e-7).solve()
    assert result.linear_solver == "direct"


def test_saddle_point():
    A, B = laplacian(130), sparse.eye_array(130**2, format="csr")[::7]
    system = Cubic(sparse.block_array([[A, B.T], [B, None]]), c=0.0)
    system.solve(sparsity=system.A)


def test_triangle_mesh():
    fun, exact = mesh_diffusion(2000)
    assert solved(fun, 0 * exact, exact, atol=1e-8).nfev < 1500


def test_pattern_is_repaired_when_new_couplings_appear():
    def fun(x):
        return x + 0.95 * np.maximum(np.roll(x, 50) - 5, 0) - b

    root = 6 + np.sin(np.arange(600))
    b = root + 0.95 * (np.roll(root, 50) - 5)
    assert solved(fun, np.zeros(600), root, method="trust-region").structure == "sparse"


@pytest.mark.parametrize("factor", [-1, 1e12])
@pytest.mark.parametrize("given", ["jac", "jvp"])
def test_wrong_derivative_is_named(factor, given):
    def jac(x):
        return np.diag([1, factor, 1] * (2 * x))

    derivative = jac if given == "jac" else lambda x, v: jac(x) @ v
    result = snl.solve(lambda x: x**2 - 4, [3.0, 3.0, 3.0], **{given: derivative})
    if result.success:
        np.testing.assert_allclose(np.abs(result.x), 2)
    else:
        assert result.status is Status.WRONG_JACOBIAN
        assert "check_jacobian" in result.message and given in result.message


@pytest.mark.parametrize("far", [0.05, 1.0, 3.0])
def test_wrong_bandwidth_is_named(far):
    system = Cubic.banded(200, (far, -4, 6.5, -4, far), (-2, -1, 0, 1, 2))
    result = snl.solve(system, system.x0, bandwidth=(1, 1))
    if result.success:
        assert np.abs(system(result.x)).max() < 1e-7
    else:
        assert result.status is Status.WRONG_STRUCTURE and "bandwidth=(1, 1)" in result.message
        assert len(result.attempts) == 1


def test_detect_sparsity():
    system = Cubic(convection(15))
    assert (snl.detect_sparsity(system, system.x0) != system.A.astype(bool)).nnz == 0
    assert snl.detect_sparsity(lambda z: z * np.roll(z, 1), np.zeros(9, complex)).nnz == 18
    assert snl.detect_sparsity(lambda x: x + x.sum(), np.ones(5000)) is None


@pytest.mark.parametrize("n", [3, 20_000])
def test_check_jacobian_names_the_wrong_row(n):
    system, calls, row = Cubic.banded(n, (-1, 4, -2)), [], n // 3

    def wrong(x):
        return system.jac(x) + sparse.coo_array(([2.0], ([row], [row - 1])), (n, n))

    def derivatives(J):
        return {"jac": J, "jvp": lambda x, v: J(x) @ v, "vjp": lambda x, v: J(x).T @ v}

    assert snl.check_jacobian(system, system.root, **derivatives(system.jac))
    report = snl.check_jacobian(
        lambda x: calls.append(1) or system(x), system.root, **derivatives(wrong)
    )
    assert not report and report.worst_rows == {"jac": [row], "jvp": [row], "vjp": [row]}
    assert f"[{row}]" in str(report) and len(calls) < 25


CAPPED = """
import resource, numpy as np, sparsenleq as snl
from sparsenleq import problems
snl.solve(lambda x: x - 1, np.zeros(50))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 1_500_000_000,) * 2)
cube, x0 = problems.get("bratu-3d", 64**3), np.zeros(10**6)
for fun, start, keywords in [
    (lambda x: x - 1, x0, {"bandwidth": (200, 200)}),
    (lambda x: x + x.mean() - 1, x0, {"linear_solver": "direct"}),
    (cube.fun, cube.x0, {"sparsity": cube.sparsity, "inplace": True, "linear_solver": "direct"}),
    (cube.fun, cube.x0, {"sparsity": cube.sparsity, "inplace": True}),
]:
    try:
        print(snl.solve(fun, start, **keywords).success)
    except MemoryError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
def test_what_cannot_fit_is_refused_with_its_size():
    run = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True)
    band, dense, fill, auto = run.stdout.splitlines()
    assert "needs about 8.0 GB" in band and "sparsity" in band
    assert "dense Jacobian" in dense and "GB" in dense
    assert "sparse LU" in fill and "amg" in fill
    assert auto == "True"
