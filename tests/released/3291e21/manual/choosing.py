import numpy as np
import sparsenleq as snl

result = snl.solve(
    lambda z: z + abs(z) ** 2 * z - 2j,
    np.zeros(3, complex),
    jvp=lambda z, v: v + 2 * abs(z) ** 2 * v + z**2 * v.conj(),
)
assert np.allclose(result.x, 1j)
