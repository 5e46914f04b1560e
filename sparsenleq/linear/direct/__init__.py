"""LU factorisations, one for each way of storing a matrix."""
