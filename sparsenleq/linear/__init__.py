"""Matrices, factorisations, Krylov methods and preconditioners."""
