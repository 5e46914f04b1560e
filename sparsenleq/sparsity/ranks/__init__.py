"""Finding and colouring a pattern across MPI ranks. Each holds its rows, with global columns."""
