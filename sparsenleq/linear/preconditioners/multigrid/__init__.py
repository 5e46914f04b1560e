"""Classical algebraic multigrid."""
