"""The eigenvalues that decide whether a root is a stable steady state of M dx/dt = F(x)."""
