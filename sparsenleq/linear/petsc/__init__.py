"""Linear solves by PETSc, through the optional package petsc4py."""
