import numpy as np
from mpi4py import MPI

import sparsenleq as snl

comm, n = MPI.COMM_WORLD, 1000


def residual(x):
    mean = comm.allreduce(x.sum()) / (n * comm.size)
    return x + 0.1 * mean**3 - 1


result = snl.solve(residual, np.zeros(n), comm=comm)
print(result.success)
