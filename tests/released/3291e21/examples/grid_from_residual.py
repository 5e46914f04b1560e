"""A 2-D PDE from its residual alone, with a picture: Scherk's minimal surface.

div(grad u / sqrt(1 + |grad u|^2)) = 0 on a square, with u given on its edge. The solver finds the
nine-point stencil, colours it and builds a multigrid preconditioner, with no hint.
"""

import numpy as np
from matplotlib import pyplot

import sparsenleq as snl

HALF_WIDTH = 1.3


def flux(u, h):
    """Across the cell faces that are normal to the first axis."""
    normal = (u[1:, 1:-1] - u[:-1, 1:-1]) / h
    along = (u[1:, 2:] + u[:-1, 2:] - u[1:, :-2] - u[:-1, :-2]) / (4 * h)
    return normal / np.sqrt(1 + normal**2 + along**2)


def residual(interior, frame, h):
    """``interior`` has the shape of the start. ``frame`` holds the boundary values."""
    u = frame.copy()
    u[1:-1, 1:-1] = interior
    return (np.diff(flux(u, h), axis=0) + np.diff(flux(u.T, h), axis=0).T) / h


def main(m: int = 300, picture: str = "minimal_surface.png") -> float:
    t, h = np.linspace(-HALF_WIDTH, HALF_WIDTH, m + 2, retstep=True)
    x, y = np.meshgrid(t, t, indexing="ij")
    exact = np.log(np.cos(y) / np.cos(x))

    bump = np.cos(np.pi * x / (2 * HALF_WIDTH)) * np.cos(np.pi * y / (2 * HALF_WIDTH))
    result = snl.solve(residual, (exact + bump)[1:-1, 1:-1], args=(exact, h), verbose=True)
    if not result.success:
        raise SystemExit(result.message)
    error = np.abs(result.x - exact[1:-1, 1:-1]).max()
    print(f"largest error against the exact surface: {error:.1e}")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    figure.colorbar(left.contourf(t[1:-1], t[1:-1], result.x.T, 20, cmap="RdBu_r"), label="u")
    left.set(title="Minimal surface", xlabel="x", ylabel="y", aspect="equal")
    result.plot(right)
    figure.savefig(picture, dpi=100)
    return error


if __name__ == "__main__":
    main()
